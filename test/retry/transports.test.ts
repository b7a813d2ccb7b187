import { once } from 'node:events';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { ApolloDriver } from '@nestjs/apollo';
import { Controller, type INestMicroservice } from '@nestjs/common';
import { Args, Context, GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { ClientProxyFactory, Ctx, MessagePattern, Payload, Transport } from '@nestjs/microservices';
import {
  ConnectedSocket,
  MessageBody,
  SubscribeMessage,
  WebSocketGateway,
} from '@nestjs/websockets';
import { getRedisToken, RedisRetry } from 'nestjs-redis-sentinel';
import { firstValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import { type HttpApp, startHttpApp } from '../support/http-app.js';
import { waitFor } from '../support/wait-for.js';
import { type FaultyRedis, startFaultyRedis } from './faulty-redis.js';

const MESSAGE = 'Redis is unavailable for now. The command that failed had no effect.';
/** In place of a number of failures: the handler waits for its caller to leave, and then fails. */
const AFTER_LEAVING = -1;

let redis: FaultyRedis;
let http: HttpApp;
let microservice: INestMicroservice;
let started = 0;
let finished = 0;

async function work(failures: number, hasGone = () => false) {
  started++;
  try {
    if (failures === AFTER_LEAVING) await waitFor(hasGone);
    else if (started > failures) return started;
    return await http.app.get(getRedisToken('cutOff')).get('key');
  } finally {
    finished++;
  }
}

@Controller()
@RedisRetry({ backoff: 0 })
class Messages {
  @MessagePattern('plain')
  plain(@Payload() failures: number) {
    return work(failures);
  }

  @MessagePattern('idempotent')
  @RedisRetry({ idempotent: true })
  idempotent(@Payload() failures: number, @Ctx() context: any) {
    return work(failures, () => context.getSocketRef().socket.destroyed);
  }
}

@WebSocketGateway()
@RedisRetry({ backoff: 0 })
class Gateway {
  @SubscribeMessage('plain')
  plain(@MessageBody() failures: number) {
    return work(failures);
  }

  @SubscribeMessage('idempotent')
  @RedisRetry({ idempotent: true })
  idempotent(@MessageBody() failures: number, @ConnectedSocket() socket: any) {
    return work(failures, () => socket.disconnected);
  }
}

@Resolver()
@RedisRetry({ backoff: 0 })
class Queries {
  @Query('plain')
  plain(@Args('failures') failures: number) {
    return work(failures);
  }

  @Query('idempotent')
  @RedisRetry({ idempotent: true })
  idempotent(@Args('failures') failures: number, @Context() context: any) {
    return work(failures, () => context.req.socket.destroyed);
  }
}

interface Caller {
  /** Resolves to the answer or to the error, as the caller gets it. */
  call(handler: string, failures: number): Promise<unknown>;
  leave(): void;
}

function overTcp(): Caller {
  const { port } = microservice.unwrap<any>().address();
  const options = { host: '127.0.0.1', port };
  const client = ClientProxyFactory.create({ transport: Transport.TCP, options });
  return {
    call: (handler, failures) => firstValueFrom(client.send(handler, failures)).catch((e) => e),
    leave: () => void client.close(),
  };
}

function overWebSocket(): Caller {
  const socket = io(http.url, { transports: ['websocket'], forceNew: true });
  return {
    call: (handler, failures) =>
      Promise.race([
        new Promise((resolve) => socket.emit(handler, failures, resolve)),
        once(socket as any, 'exception').then(([error]) => error),
      ]),
    leave: () => void socket.close(),
  };
}

function overGraphql(): Caller {
  const caller = new AbortController();
  return {
    call: (handler, failures) =>
      http
        .request('/graphql', {
          method: 'POST',
          headers: { 'content-type': 'application/json' },
          body: JSON.stringify({ query: `{ ${handler}(failures: ${failures}) }` }),
          signal: caller.signal,
        })
        .then(({ body }) => body.errors?.[0] ?? body.data[handler], String),
    leave: () => caller.abort(),
  };
}

beforeAll(async () => {
  redis = await startFaultyRedis();
  const graphql = GraphQLModule.forRoot({
    driver: ApolloDriver,
    typeDefs: 'type Query { plain(failures: Int!): Int, idempotent(failures: Int!): Int }',
  });
  const module = { imports: [graphql], controllers: [Messages], providers: [Gateway, Queries] };
  http = await startHttpApp('Express', redis.options, module, (app) => {
    const options = { host: '127.0.0.1', port: 0 };
    microservice = app.connectMicroservice({ transport: Transport.TCP, options });
  });
  await http.app.startAllMicroservices();
});
afterAll(async () => {
  await http.app.close();
  await redis.stop();
});
beforeEach(() => void (started = finished = 0));

describe.each([
  ['a TCP microservice', overTcp, { status: 'error', code: 'UNAVAILABLE', message: MESSAGE }],
  [
    'a WebSocket gateway',
    overWebSocket,
    { status: 'error', code: 'UNAVAILABLE', message: MESSAGE },
  ],
  ['a GraphQL resolver', overGraphql, { message: MESSAGE, extensions: { code: 'UNAVAILABLE' } }],
])('%s', (_name, connect, exception) => {
  async function callOnce(handler: string, failures: number) {
    const caller = connect();
    return caller.call(handler, failures).finally(caller.leave);
  }

  it('runs once unless it opts in, and fails with an exception of its own kind', async () => {
    const error = await callOnce('plain', 1);
    expect(error).toMatchObject(exception);
    expect(JSON.stringify(error)).not.toContain('127.0.0.1');
    expect(started).toBe(1);
  });

  it('runs again when it is idempotent', async () => {
    expect(await callOnce('idempotent', 2)).toBe(3);
  });

  it('gives up after three attempts', async () => {
    expect(await callOnce('idempotent', 9)).toMatchObject(exception);
    expect(started).toBe(3);
  });

  it('does not run again once its caller has gone', async () => {
    const caller = connect();
    void caller.call('idempotent', AFTER_LEAVING);
    await waitFor(() => started === 1);
    caller.leave();

    await waitFor(() => finished > 0);
    // A second attempt would have begun before this call has failed.
    await expect(http.app.get(getRedisToken('cutOff')).get('key')).rejects.toThrow();
    expect(started).toBe(1);
  });
});
