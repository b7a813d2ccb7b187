import { jest } from '@jest/globals';
import * as common from '@nestjs/common';
import * as core from '@nestjs/core';

// @nestjs/throttler requires Nest's ES modules. Node can do that, but jest only from Node 24 on, so
// it is handed the real ones. Import this before anything that imports the throttler.
jest.doMock('@nestjs/common', () => common);
jest.doMock('@nestjs/core', () => core);

export const { ThrottlerGuard, ThrottlerModule, ThrottlerStorageService } =
  await import('@nestjs/throttler');
