import { Injectable } from '@nestjs/common';
import { Cron, CronExpression } from '@nestjs/schedule';
import {
  InjectRedisRepository,
  Locked,
  RedisRepository,
  RedisSentinelClient,
} from 'nestjs-redis-sentinel';
import { Customer } from '../customers/customer.entity.js';
import type { Report } from './report.js';

const KEY = 'sample-report';
const KEEP_SECONDS = 3_600;

@Injectable()
export class ReportService {
  constructor(
    @InjectRedisRepository(Customer) private readonly customers: RedisRepository<Customer>,
    private readonly redis: RedisSentinelClient,
  ) {}

  /** Resolves to `undefined` if any process has begun a report in the last five seconds. */
  @Cron(CronExpression.EVERY_10_SECONDS)
  @Locked({ name: 'sample-report', ifHeld: 'skip', holdAtLeast: '5s' })
  async make(): Promise<Report | undefined> {
    const customers = await this.customers.count();
    const report = { customers, madeAt: new Date().toISOString(), pid: process.pid };
    await this.redis.setex(KEY, KEEP_SECONDS, JSON.stringify(report));
    return report;
  }

  async latest(): Promise<Report | null> {
    return JSON.parse((await this.redis.get(KEY)) ?? 'null') as Report | null;
  }
}
