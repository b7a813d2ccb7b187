import { Controller, Get, Header, Inject } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { RedisSentinelService } from 'nestjs-redis-sentinel';
import { DASHBOARD_OPTIONS, type DashboardOptions } from './dashboard-options.js';
import { DashboardState } from './dashboard-state.js';
import { DemoLoad } from './load/demo-load.js';
import { BUCKET_MS } from './load/rate-history.js';
import { nodesOfDeployment, nodesOfTopology } from './nodes.js';
import { Timeline } from './timeline.js';

@Controller('dashboard')
export class DashboardController {
  constructor(
    @Inject(DASHBOARD_OPTIONS) private readonly options: DashboardOptions,
    private readonly redis: RedisSentinelService,
    private readonly load: DemoLoad,
    private readonly timeline: Timeline,
  ) {}

  @Get('state')
  @Header('Cache-Control', 'no-store')
  @ApiOperation({ summary: 'What the page shows. Keeps the demo load running for three seconds' })
  @ApiOkResponse({ type: DashboardState })
  async state(): Promise<DashboardState> {
    const statuses = await this.options.deployment?.status();
    const topology = this.redis.topology();
    const now = Date.now();
    return {
      now,
      bucketMs: BUCKET_MS,
      masterName: topology.masterName,
      failoverInProgress: topology.failoverInProgress,
      hasFaults: statuses !== undefined,
      nodes: statuses
        ? nodesOfDeployment(statuses, topology)
        : nodesOfTopology(topology, this.redis.client().status === 'ready'),
      writers: this.options.hasLoad ? this.load.watch(now) : [],
      events: this.timeline.entries,
    };
  }
}
