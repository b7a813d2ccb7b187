import { type DynamicModule, Module, type OnModuleInit } from '@nestjs/common';

/** Not in a factory: if another provider then failed, no hook would close the connections. */
export class Startup implements OnModuleInit {
  connect?: () => Promise<void>;

  async onModuleInit(): Promise<void> {
    await this.connect?.();
  }
}

/**
 * Nest shuts modules down in the reverse order of their start, so the root module, which must be
 * last, is also first. This one keeps the place that the app gave it, and connects from there: a
 * module before it may open a tunnel or fetch a password.
 */
@Module({})
export class RedisStartupModule {
  static of(token: symbol, global: boolean): DynamicModule {
    const providers = [{ provide: token, useClass: Startup }];
    return { module: RedisStartupModule, global, providers, exports: providers };
  }
}
