import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';

export const DASHBOARD_OPTIONS = Symbol('DashboardOptions');

export interface DashboardOptions {
  /** The deployment that the sample started itself, and so may break. */
  deployment?: SentinelDeployment;
  /** Whether a watching page may cause writes. */
  hasLoad: boolean;
}
