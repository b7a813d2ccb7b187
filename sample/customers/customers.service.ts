import { Injectable } from '@nestjs/common';
import { InjectRedisRepository, RedisRepository } from 'nestjs-redis-sentinel';
import { Customer } from './customer.entity.js';

@Injectable()
export class CustomersService {
  constructor(
    @InjectRedisRepository(Customer) private readonly customers: RedisRepository<Customer>,
  ) {}

  findAll(): Promise<Customer[]> {
    return this.customers.find();
  }

  findOne(id: string): Promise<Customer | null> {
    return this.customers.findById(id);
  }

  save(customer: Customer): Promise<Customer> {
    return this.customers.save(customer);
  }

  saveMany(customers: Customer[]): Promise<Customer[]> {
    return this.customers.saveMany(customers);
  }
}
