import { ApiProperty } from '@nestjs/swagger';

const ROLES = ['master', 'replica', 'old master', 'sentinel'] as const;
const STATES = ['up', 'syncing', 'down', 'frozen', 'stopped'] as const;

export function addressOf({ host, port }: { host: string; port: number }): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export class NodeState {
  @ApiProperty({ example: '127.0.0.1:6379' }) address!: string;
  @ApiProperty({ example: 6379 }) port!: number;
  @ApiProperty({ enum: ROLES }) role!: (typeof ROLES)[number];
  @ApiProperty({ enum: STATES }) state!: (typeof STATES)[number];
}

export class WriterState {
  @ApiProperty({ enum: ['default', 'durable'] }) client!: string;
  @ApiProperty({ description: 'Writes that resolved.' }) acknowledged!: number;
  @ApiProperty({ description: 'Acknowledged, but missing from Redis.' }) lost!: number;
  @ApiProperty({ description: 'Held by Redis beyond what was sent.' }) doubled!: number;
  @ApiProperty({ description: 'Rejected with OUTCOME_UNKNOWN.' }) unknown!: number;
  @ApiProperty({ description: 'Rejected without having run.' }) failed!: number;
  @ApiProperty({ type: Number, nullable: true }) pausedForMs!: number | null;
  @ApiProperty({ type: Number, nullable: true }) lastPauseMs!: number | null;

  @ApiProperty({
    type: 'array',
    items: { type: 'number', nullable: true },
    description: 'Acknowledged writes per second, oldest first; null where no load ran.',
  })
  rates!: (number | null)[];
}

export class TimelineEntry {
  @ApiProperty() id!: number;
  @ApiProperty({ description: 'Milliseconds since 1970.' }) at!: number;
  @ApiProperty({ example: 'master-changed' }) type!: string;
  @ApiProperty({ example: '127.0.0.1:6380 is the new master' }) text!: string;
}

export class DashboardState {
  @ApiProperty({ description: 'Milliseconds since 1970.' }) now!: number;
  @ApiProperty({ description: 'The time that each of the rates covers.' }) bucketMs!: number;
  @ApiProperty({ type: String, nullable: true }) masterName!: string | null;
  @ApiProperty() failoverInProgress!: boolean;
  @ApiProperty({ description: 'Whether the fault routes exist.' }) hasFaults!: boolean;
  @ApiProperty({ type: [NodeState] }) nodes!: NodeState[];

  @ApiProperty({ type: [WriterState], description: 'Empty when the demo load is off.' })
  writers!: WriterState[];

  @ApiProperty({ type: [TimelineEntry], description: 'Newest first.' })
  events!: TimelineEntry[];
}
