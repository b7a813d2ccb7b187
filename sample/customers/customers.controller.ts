import {
  BadRequestException,
  Body,
  Controller,
  Get,
  HttpCode,
  NotFoundException,
  Param,
  Post,
  UseInterceptors,
} from '@nestjs/common';
import { EntityErrorsInterceptor } from '../entities/entity-errors.interceptor.js';
import { type Customer, missingFields } from './customer.entity.js';
import { CustomersService } from './customers.service.js';

@Controller()
@UseInterceptors(EntityErrorsInterceptor)
export class CustomersController {
  constructor(private readonly customers: CustomersService) {}

  @Get()
  async all(): Promise<Record<string, Customer>> {
    const customers = await this.customers.findAll();
    // Unlike an assignment, this takes `__proto__` for an ordinary key.
    return Object.fromEntries(customers.map((customer) => [customer.customerID, customer]));
  }

  @Get('get/:customerID')
  async one(@Param('customerID') id: string): Promise<Customer> {
    const customer = await this.customers.findOne(id);
    if (!customer) throw new NotFoundException(`There is no customer ${id}.`);
    return customer;
  }

  @Post('set')
  @HttpCode(200)
  save(@Body() body: Partial<Customer> = {}): Promise<Customer> {
    const missing = missingFields(body);
    if (missing.length > 0) throw new BadRequestException(`Missing: ${missing.join(', ')}.`);
    return this.customers.save(body as Customer);
  }
}
