import { jest } from '@jest/globals';
import * as ioredis5 from 'ioredis5';
import { testPipelineParity } from './pipeline-parity.js';

jest.unstable_mockModule('ioredis', () => ({ ...ioredis5 }));
testPipelineParity();
