// The entry point of the single-file build.
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { redisOptionsFromEnv, RedisSentinelModule } from 'nestjs-redis-sentinel';
import { Catalog, ShopModule } from './shop.module.js';

const clients = { hasty: {} };

@Module({
  imports: [RedisSentinelModule.forRoot({ ...redisOptionsFromEnv(), clients }), ShopModule],
})
class AppModule {}

void NestFactory.createApplicationContext(AppModule, { logger: ['error'] }).then(async (app) => {
  const catalog = app.get(Catalog);
  await catalog.products.save({ id: 'hat', title: 'Hat', addedAt: new Date(0) });
  await catalog.find('hat');
  console.log((await catalog.find('hat'))?.title, catalog.loads);
  await app.close();
});
