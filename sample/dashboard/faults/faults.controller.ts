import {
  ConflictException,
  Controller,
  HttpCode,
  Inject,
  NotFoundException,
  Param,
  ParseEnumPipe,
  ParseIntPipe,
  Post,
} from '@nestjs/common';
import { ApiNoContentResponse, ApiOperation, ApiParam } from '@nestjs/swagger';
import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { ApiError } from '../../docs/api-error.decorator.js';
import { DASHBOARD_OPTIONS, type DashboardOptions } from '../dashboard-options.js';
import { addressOf } from '../dashboard-state.js';
import { Timeline } from '../timeline.js';

enum Fault {
  Kill = 'kill',
  Freeze = 'freeze',
  Resume = 'resume',
  Restart = 'restart',
}

const DONE = { kill: 'killed', freeze: 'froze', resume: 'resumed', restart: 'restarted' };

/** Registered only for the sample's own deployment. */
@Controller('dashboard')
export class FaultsController {
  private readonly deployment: SentinelDeployment;
  private isFailingOver = false;

  constructor(
    @Inject(DASHBOARD_OPTIONS) { deployment }: Required<DashboardOptions>,
    private readonly timeline: Timeline,
  ) {
    this.deployment = deployment;
  }

  @Post('failover')
  @HttpCode(204)
  @ApiOperation({ summary: 'Ask Sentinel for a failover' })
  @ApiNoContentResponse({ description: 'The sentinels agree on a new master.' })
  @ApiError(409, 'No failover is possible now.')
  async failover(): Promise<void> {
    const replicas = await this.deployment.replicas();
    if (replicas.length === 0) throw new ConflictException('A failover needs a running replica.');
    if (this.isFailingOver) throw new ConflictException('A failover is under way.');
    this.isFailingOver = true;
    this.timeline.add('fault', 'You asked for a failover');
    await this.deployment
      .failover()
      .catch(refuse)
      .finally(() => (this.isFailingOver = false));
  }

  @Post('nodes/:port/:fault')
  @HttpCode(204)
  @ApiOperation({ summary: 'Kill, freeze, resume or restart a data node or a sentinel' })
  @ApiParam({ name: 'fault', enum: Fault })
  @ApiNoContentResponse({ description: 'It is done.' })
  @ApiError(400, 'There is no such fault.')
  @ApiError(404, 'No node has this port.')
  @ApiError(409, 'The state of the node does not allow it.')
  async inflict(
    @Param('port', ParseIntPipe) port: number,
    @Param('fault', new ParseEnumPipe(Fault)) fault: Fault,
  ): Promise<void> {
    const { nodes, sentinels } = this.deployment;
    const node = [...nodes, ...sentinels].find((candidate) => candidate.port === port);
    if (!node) throw new NotFoundException(`No node has the port ${port}.`);
    // Noted first, so that it comes before its consequences.
    this.timeline.add('fault', `You ${DONE[fault]} ${addressOf(node)}`);
    await this.deployment[fault](node).catch((error: Error) => {
      this.timeline.add('fault-refused', error.message);
      refuse(error);
    });
  }
}

function refuse({ message }: Error): never {
  throw new ConflictException(message);
}
