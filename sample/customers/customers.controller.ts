import {
  BadRequestException,
  Body,
  Controller,
  Get,
  HttpCode,
  NotFoundException,
  Param,
  Post,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { ApiBody, ApiOkResponse, ApiOperation, getSchemaPath } from '@nestjs/swagger';
import { RedisRepositoryExceptionFilter } from 'nestjs-redis-sentinel';
import { ApiError, ApiRedisErrors } from '../docs/api-error.decorator.js';
import { JsonBodyGuard } from '../entities/json-body.guard.js';
import { Customer, missingFields } from './customer.entity.js';
import { CustomersService } from './customers.service.js';

@Controller()
@UseFilters(RedisRepositoryExceptionFilter)
@UseGuards(JsonBodyGuard)
@ApiRedisErrors()
export class CustomersController {
  constructor(private readonly customers: CustomersService) {}

  @Get()
  @ApiOperation({ summary: 'All customers, by id' })
  @ApiOkResponse({
    schema: { type: 'object', additionalProperties: { $ref: getSchemaPath(Customer) } },
  })
  async all(): Promise<Record<string, Customer>> {
    const customers = await this.customers.findAll();
    // Unlike an assignment, this takes `__proto__` for an ordinary key.
    return Object.fromEntries(customers.map((customer) => [customer.customerID, customer]));
  }

  @Get('get/:customerID')
  @ApiOperation({ summary: 'One customer, through the cache' })
  @ApiOkResponse({ type: Customer })
  @ApiError(404, 'No customer has this id.')
  async one(@Param('customerID') id: string): Promise<Customer> {
    const customer = await this.customers.findOne(id);
    if (!customer) throw new NotFoundException(`There is no customer ${id}.`);
    return customer;
  }

  @Post('set')
  @HttpCode(200)
  @ApiOperation({ summary: 'Save a customer, and evict it from the cache' })
  @ApiBody({ type: Customer })
  @ApiOkResponse({ type: Customer })
  @ApiError(400, 'A field is missing or does not fit.')
  save(@Body() body: Partial<Customer> = {}): Promise<Customer> {
    // One that is there but is no text is refused by the repository, which says what it got.
    const missing = missingFields(body).filter((field) => (body[field] ?? '') === '');
    if (missing.length > 0) throw new BadRequestException(`Missing: ${missing.join(', ')}.`);
    return this.customers.save(body as Customer);
  }
}
