import { Controller, Get, Injectable, Module, Post } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  Cached,
  CacheEvict,
  Field,
  Id,
  Indexed,
  InjectRedis,
  InjectRedisRepository,
  RedisEntity,
  RedisRepository,
  RedisRetry,
  RedisRetryInterceptor,
  RedisSentinelClient,
  RedisSentinelModule,
  Version,
} from 'nestjs-redis-sentinel';

@RedisEntity({ prefix: 'product' })
export class Product {
  @Id() id!: string;
  @Indexed({ unique: true }) title!: string;
  @Indexed({ range: true }) addedAt!: Date;
  @Field() sizes?: number[];
  @Version() version?: number;
}

@Injectable()
export class Catalog {
  loads = 0;

  constructor(@InjectRedisRepository(Product) readonly products: RedisRepository<Product>) {}

  @Cached({ ttl: '1m', timeout: '5s', classes: [Product], tags: (id: string) => [id] })
  async find(id: string): Promise<Product | null> {
    this.loads++;
    return this.products.findById(id);
  }

  @CacheEvict({ timeout: '5s', tags: (id: string) => [id] })
  async rename(id: string, title: string): Promise<void> {
    await this.products.update(id, { title });
  }
}

/** Its client gives up long before a failover ends, which leaves the rest to the interceptor. */
@Controller('stock')
export class StockController {
  readonly runs = { get: 0, post: 0 };

  constructor(@InjectRedis('hasty') private readonly redis: RedisSentinelClient) {}

  @Get()
  @RedisRetry({ attempts: 200, backoff: '50ms', budget: '40s' })
  async read() {
    this.runs.get++;
    return { stock: await this.redis.get('stock') };
  }

  @Post()
  async order() {
    this.runs.post++;
    return { stock: await this.redis.get('stock') };
  }
}

@Module({
  imports: [RedisSentinelModule.forFeature([Product])],
  controllers: [StockController],
  providers: [Catalog, { provide: APP_INTERCEPTOR, useClass: RedisRetryInterceptor }],
})
export class ShopModule {}
