import { Injectable } from '@nestjs/common';
import { Cached, CacheEvict, InjectRedisRepository, RedisRepository } from 'nestjs-redis-sentinel';
import { Customer } from './customer.entity.js';

@Injectable()
export class CustomersService {
  constructor(
    @InjectRedisRepository(Customer) private readonly customers: RedisRepository<Customer>,
  ) {}

  findAll(): Promise<Customer[]> {
    return this.customers.find();
  }

  @Cached({
    name: 'customer',
    key: (id: string) => id,
    ttl: '1m',
    classes: [Customer],
    unless: (customer: Customer | null) => customer === null,
  })
  findOne(id: string): Promise<Customer | null> {
    return this.customers.findById(id);
  }

  @CacheEvict({ name: 'customer', key: (customer: Customer) => customer.customerID })
  save(customer: Customer): Promise<Customer> {
    return this.customers.save(customer);
  }

  @CacheEvict({ name: 'customer', allEntries: true })
  saveMany(customers: Customer[]): Promise<Customer[]> {
    return this.customers.saveMany(customers);
  }
}
