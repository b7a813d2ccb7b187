export { startSentinelDeployment } from './deployment-launcher.js';
export type {
  DeploymentNode,
  DeploymentNodeStatus,
  RedisSettings,
  SentinelDeploymentOptions,
} from './deployment-types.js';
export type { SentinelDeployment } from './sentinel-deployment.js';
