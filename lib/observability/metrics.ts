import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
} from '@nestjs/common';
import type { BatchObservableCallback, Meter, Observable } from '@opentelemetry/api';
import { type CacheStats, type ClientStats, FeatureClients } from '../client/index.js';
import { EventLog } from './event-log.js';

interface Instrument {
  name: string;
  unit: string;
  description: string;
  scale?: number;
  isGauge?: boolean;
}

const INSTRUMENTS: Record<Exclude<keyof ClientStats, 'cacheByName'>, Instrument> = {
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
  writeLosses: {
    name: 'write_losses',
    unit: '{event}',
    description: 'Times that acknowledged writes were found lost',
  },
  isolations: {
    name: 'isolations',
    unit: '{event}',
    description: 'Times that the master was found isolated',
  },
  cacheHits: { name: 'cache.hits', unit: '{call}', description: 'Calls answered by the cache' },
  cacheMisses: {
    name: 'cache.misses',
    unit: '{call}',
    description: 'Calls that the cache could not answer',
  },
};

const CACHE_INSTRUMENTS: Record<keyof CacheStats, Instrument> = {
  hits: { name: 'cache.name.hits', unit: '{call}', description: 'Hits, by name' },
  misses: { name: 'cache.name.misses', unit: '{call}', description: 'Misses, by name' },
  loads: { name: 'cache.loads', unit: '{load}', description: 'Runs of a loader' },
  loadErrors: { name: 'cache.load_errors', unit: '{load}', description: 'Runs that failed' },
  loadMs: { name: 'cache.load_time', unit: 's', description: 'Time in loaders', scale: 1 / 1000 },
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
    const api = await importApi();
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

    const ofClients = createInstruments(meter, INSTRUMENTS);
    const ofNames = createInstruments(meter, CACHE_INSTRUMENTS);
    const observe: BatchObservableCallback = (result) => {
      for (const one of this.clients.all) {
        const stats = one.stats();
        const client = one.settings.name;
        for (const { stat, scale, metric } of ofClients)
          result.observe(metric, stats[stat] * scale, { client });
        for (const [name, own] of Object.entries(stats.cacheByName)) {
          for (const { stat, scale, metric } of ofNames)
            result.observe(metric, own[stat] * scale, { client, name });
        }
      }
    };
    const metrics = [...ofClients, ...ofNames].map(({ metric }) => metric);
    meter.addBatchObservableCallback(observe, metrics);
    this.stop = () => meter.removeBatchObservableCallback(observe, metrics);
  }
}

function createInstruments<Stat extends string>(
  meter: Meter,
  instruments: Record<Stat, Instrument>,
): { stat: Stat; scale: number; metric: Observable }[] {
  return Object.entries<Instrument>(instruments).map(
    ([stat, { name, scale = 1, isGauge, ...about }]) => {
      const create = isGauge ? 'createObservableGauge' : 'createObservableCounter';
      return { stat: stat as Stat, scale, metric: meter[create](`redis_sentinel.${name}`, about) };
    },
  );
}

/** In a `try`, which is how bundlers know that a package is optional. */
async function importApi(): Promise<typeof import('@opentelemetry/api') | undefined> {
  try {
    return await import('@opentelemetry/api');
  } catch {
    return undefined;
  }
}
