import { testPipelineParity } from './pipeline-parity.js';

testPipelineParity();
