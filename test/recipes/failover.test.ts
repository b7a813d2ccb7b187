import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import * as bull from '@nestjs/bull';
import * as bullMq from '@nestjs/bullmq';
import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { WebSocketGateway, WebSocketServer } from '@nestjs/websockets';
import { RedisSentinelService } from 'nestjs-redis-sentinel';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { firstValueFrom, timeout } from 'rxjs';
import type { Server } from 'socket.io';
import { io, type Socket } from 'socket.io-client';
import { DataSource } from 'typeorm';
import { type HttpApp, startHttpApp } from '../support/http-app.js';
import { waitFor } from '../support/wait-for.js';
import { bullModule } from './fixtures/bull.js';
import { bullMqModule } from './fixtures/bullmq.js';
import { RedisIoAdapter } from './fixtures/socket-io.js';
import { SentinelProxy, SentinelServer } from './fixtures/transport.js';
import { queryCache } from './fixtures/typeorm.js';

const done = new Set<string>();

@bullMq.Processor('new')
class NewWorker extends bullMq.WorkerHost {
  async process({ data }: { data: { round: string } }) {
    done.add(`BullMQ ${data.round}`);
  }

  @bullMq.OnWorkerEvent('error')
  ignore() {}
}

@bull.Processor('old')
class OldWorker {
  @bull.Process()
  async process({ data }: { data: { round: string } }) {
    done.add(`Bull ${data.round}`);
  }
}

@WebSocketGateway()
class News {
  @WebSocketServer() server!: Server;
}

@Controller()
class Echo {
  @MessagePattern('echo')
  echo(text: string) {
    return text;
  }
}

let redis: SentinelDeployment;
let sites: HttpApp[];
let browser: Socket;
let database: DataSource;

beforeAll(async () => {
  redis = await startSentinelDeployment({ password: 'secret' });
  const options = { ...redis.options(), commandTimeout: '40s' };
  const startSite = (more: object) =>
    startHttpApp('Express', options, { providers: [News], ...more }, async (app) => {
      app.useWebSocketAdapter(new RedisIoAdapter(app));
      app.connectMicroservice({ strategy: new SentinelServer(app.get(RedisSentinelService)) });
      await app.startAllMicroservices();
    });
  sites = [
    await startSite({ controllers: [Echo] }),
    await startSite({
      imports: [
        bullMqModule,
        bullMq.BullModule.registerQueue({ name: 'new' }),
        bullModule,
        bull.BullModule.registerQueue({ name: 'old' }),
      ],
      providers: [News, NewWorker, OldWorker, SentinelProxy],
    }),
  ];
  sites[1].app.get(bullMq.getQueueToken('new')).on('error', () => {});
  browser = io(sites[0].url, { transports: ['websocket'] });
  browser.on('news', (round) => done.add(`socket.io ${round}`));
  const provider = () => queryCache(sites[1].app.get(RedisSentinelService).client());
  database = await new DataSource({ type: 'sqljs', cache: { provider } }).initialize();
});

afterAll(async () => {
  browser?.close();
  await database?.destroy();
  await Promise.all(sites.map(({ app }) => app.close()));
  await redis.stop();
});

const PATIENT = { timeout: 40_000 };

describe.each(['before', 'after'])('%s the master is killed', (round) => {
  beforeAll(async () => {
    if (round === 'after') await redis.killMaster();
  });

  it('@nestjs/bullmq runs a job', async () => {
    await sites[1].app.get(bullMq.getQueueToken('new')).add('job', { round });
    await waitFor(() => done.has(`BullMQ ${round}`), PATIENT);
  });

  it('Bull runs a job', async () => {
    const { app } = sites[1];
    await app.get(bull.getQueueToken('old')).add({ round });
    await waitFor(() => done.has(`Bull ${round}`), PATIENT);
  });

  it("socket.io reaches another server's client", async () => {
    const { server } = sites[1].app.get(News);
    await waitFor(() => server.emit('news', round) && done.has(`socket.io ${round}`), PATIENT);
  });

  it("Nest's Redis transport answers a request", async () => {
    const proxy = sites[1].app.get(SentinelProxy);
    const ask = () => firstValueFrom(proxy.send('echo', round).pipe(timeout(2_000)));
    expect(await waitFor(ask, PATIENT)).toBe(round);
  });

  it('TypeORM caches a query, and forgets it', async () => {
    const query = async () => {
      const builder = database.createQueryBuilder().select('random()', 'n').fromDummy();
      return (await builder.cache(round, 60_000).getRawOne()).n;
    };
    const cached = await waitFor(async () => {
      const first = await query();
      return first === (await query()) && first;
    }, PATIENT);
    await database.queryResultCache!.remove([round]);
    expect(await query()).not.toBe(cached);
  });
});
