import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
} from '@nestjs/common';
import type { BatchObservableCallback, Meter } from '@opentelemetry/api';
import { type ClientStats, FeatureClients } from '../client/index.js';
import { EventLog } from './event-log.js';

interface Instrument {
  name: string;
  unit: string;
  description: string;
  scale?: number;
  isGauge?: boolean;
}

const INSTRUMENTS: Record<keyof ClientStats, Instrument> = {
  commands: { name: 'commands', unit: '{command}', description: 'Commands called' },
  retries: { name: 'retries', unit: '{command}', description: 'Commands sent again' },
  unknownOutcomes: {
    name: 'unknown_outcomes',
    unit: '{command}',
    description: 'Writes rejected with OUTCOME_UNKNOWN',
  },
  unavailable: {
    name: 'unavailable',
    unit: '{command}',
    description: 'Commands rejected with UNAVAILABLE',
  },
  queueDepth: {
    name: 'queue_depth',
    unit: '{command}',
    description: 'Commands waiting to be sent',
    isGauge: true,
  },
  heldMs: {
    name: 'held_time',
    unit: 's',
    description: 'Time in which writes could not flow',
    scale: 1 / 1000,
  },
  cacheHits: { name: 'cache.hits', unit: '{call}', description: 'Calls answered by the cache' },
  cacheMisses: {
    name: 'cache.misses',
    unit: '{call}',
    description: 'Calls that the cache could not answer',
  },
};

/** Offers the stats and events to OpenTelemetry, if the app has it. They are read only on export. */
@Injectable()
export class Metrics implements OnApplicationBootstrap, OnApplicationShutdown {
  private stop?: () => void;

  constructor(
    @Inject(FeatureClients) private readonly clients: FeatureClients,
    @Inject(EventLog) private readonly log: EventLog,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    const api = await import('@opentelemetry/api').catch(() => undefined);
    if (api) this.register(api.metrics.getMeter('nestjs-redis-sentinel'));
  }

  onApplicationShutdown(): void {
    this.stop?.();
  }

  private register(meter: Meter): void {
    const events = meter.createCounter('redis_sentinel.events', {
      unit: '{event}',
      description: 'Changes of state, by type',
    });
    this.log.events$.subscribe((event) =>
      events.add(1, {
        type: event.type,
        ...('masterName' in event && { master_name: event.masterName }),
        ...('client' in event && { client: event.client }),
      }),
    );

    const instruments = Object.entries(INSTRUMENTS).map(
      ([stat, { name, scale = 1, isGauge, ...about }]) => {
        const create = isGauge ? 'createObservableGauge' : 'createObservableCounter';
        return {
          stat: stat as keyof ClientStats,
          scale,
          metric: meter[create](`redis_sentinel.${name}`, about),
        };
      },
    );
    const observe: BatchObservableCallback = (result) => {
      for (const client of this.clients.all) {
        const stats = client.stats();
        const attributes = { client: client.settings.name };
        for (const { stat, scale, metric } of instruments)
          result.observe(metric, stats[stat] * scale, attributes);
      }
    };
    const metrics = instruments.map(({ metric }) => metric);
    meter.addBatchObservableCallback(observe, metrics);
    this.stop = () => meter.removeBatchObservableCallback(observe, metrics);
  }
}
