import {
  BadRequestException,
  Body,
  Controller,
  Get,
  HttpCode,
  NotFoundException,
  Param,
  Post,
} from '@nestjs/common';
import { InjectRedis, RedisSentinelClient } from 'nestjs-redis-sentinel';

const FIELDS = ['customerID', 'firstName', 'lastName'] as const;
type Customer = Record<(typeof FIELDS)[number], string>;

@Controller()
export class CustomersController {
  constructor(@InjectRedis() private readonly redis: RedisSentinelClient) {}

  @Get()
  async all(): Promise<Record<string, Customer>> {
    const stored = Object.entries(await this.redis.hgetall('customers'));
    return Object.fromEntries(stored.map(([id, json]) => [id, JSON.parse(json) as Customer]));
  }

  @Get('get/:customerID')
  async one(@Param('customerID') id: string): Promise<Customer> {
    const json = await this.redis.hget('customers', id);
    if (json === null) throw new NotFoundException(`There is no customer ${id}.`);
    return JSON.parse(json) as Customer;
  }

  @Post('set')
  @HttpCode(200)
  async save(@Body() body: Partial<Customer> = {}): Promise<Customer> {
    const missing = FIELDS.filter((field) => typeof body[field] !== 'string' || !body[field]);
    if (missing.length > 0) throw new BadRequestException(`Missing: ${missing.join(', ')}.`);
    const { customerID, firstName, lastName } = body as Customer;
    const customer = { customerID, firstName, lastName };
    await this.redis.hmset('customers', customerID, JSON.stringify(customer));
    return customer;
  }
}
