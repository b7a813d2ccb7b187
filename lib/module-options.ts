import type { FactoryProvider, ModuleMetadata, Provider, Type } from '@nestjs/common';
import { invalidOption } from './errors.js';
import type { RedisSentinelOptions } from './options/options-types.js';
import { check, custom, group, listOf, optional, text } from './options/value-schemas.js';

export interface RedisSentinelModuleOptions extends RedisSentinelOptions {
  /** @default true */
  isGlobal?: boolean;
}

export interface RedisSentinelOptionsFactory {
  createRedisSentinelOptions(): RedisSentinelOptions | Promise<RedisSentinelOptions>;
}

/** Give one of `useFactory`, `useClass` and `useExisting`. */
export interface RedisSentinelModuleAsyncOptions extends Pick<ModuleMetadata, 'imports'> {
  /** @default true */
  isGlobal?: boolean;
  /** The keys of `clients` that are to be injected: Nest needs their tokens before the factory runs. */
  clientNames?: readonly string[];
  inject?: FactoryProvider['inject'];
  useFactory?: FactoryProvider<RedisSentinelOptions>['useFactory'];
  useClass?: Type<RedisSentinelOptionsFactory>;
  useExisting?: Type<RedisSentinelOptionsFactory> | string | symbol;
}

const anything = optional((value) => value);
const asyncOptionsSchema = group(
  {
    imports: anything,
    isGlobal: custom((value) => typeof value === 'boolean', 'give true or false').optional(),
    clientNames: listOf(text(), 'give an array of names').optional(),
    inject: anything,
    useFactory: anything,
    useClass: anything,
    useExisting: anything,
  },
  { clients: 'it goes in what the factory returns, with its keys in clientNames' },
);

/** How to get the options, in the terms of a factory provider. */
export interface OptionsSource extends Pick<
  FactoryProvider<RedisSentinelOptions>,
  'useFactory' | 'inject'
> {
  providers: Provider[];
}

export function optionsSource(options: RedisSentinelModuleAsyncOptions): OptionsSource {
  check(asyncOptionsSchema, options, 'forRootAsync');
  const { useFactory, useClass, useExisting, inject } = options;
  if ([useFactory, useClass, useExisting].filter(Boolean).length !== 1) {
    throw invalidOption(
      'forRootAsync',
      'give exactly one of useFactory, useClass and useExisting.',
    );
  }
  if (useFactory) return { useFactory, inject, providers: [] };
  return {
    useFactory(factory: Partial<RedisSentinelOptionsFactory>) {
      if (factory.createRedisSentinelOptions) return factory.createRedisSentinelOptions();
      const option = useClass ? 'useClass' : 'useExisting';
      throw invalidOption(option, 'it has no method createRedisSentinelOptions().');
    },
    inject: [useClass ?? useExisting!],
    providers: useClass ? [useClass] : [],
  };
}
