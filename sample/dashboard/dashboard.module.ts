import { type DynamicModule, Module } from '@nestjs/common';
import { DashboardController } from './dashboard.controller.js';
import { DASHBOARD_OPTIONS, type DashboardOptions } from './dashboard-options.js';
import { FaultsController } from './faults/faults.controller.js';
import { DemoLoad } from './load/demo-load.js';
import { Timeline } from './timeline.js';

@Module({ controllers: [DashboardController], providers: [DemoLoad, Timeline] })
export class DashboardModule {
  static register(options: DashboardOptions): DynamicModule {
    return {
      module: DashboardModule,
      controllers: options.deployment ? [FaultsController] : [],
      providers: [{ provide: DASHBOARD_OPTIONS, useValue: options }],
    };
  }
}
