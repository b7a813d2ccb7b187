import { startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { startRelay } from '../support/relay.js';

export const PASSWORD = 'not-for-callers';

/**
 * One server and two ways to it: the default client's, which can lose a reply or stall, and that
 * of the client `cutOff`, which never gets through, so that each of its calls is `UNAVAILABLE`.
 */
export async function startFaultyRedis() {
  const redis = await startSentinelDeployment({ sentinels: 0, password: PASSWORD });
  const [server] = redis.nodes;
  const [relay, wall] = await Promise.all([startRelay(server), startRelay(server)]);
  wall.stall();
  const via = ({ port }: { port: number }) => `redis://:${PASSWORD}@127.0.0.1:${port}`;
  return {
    relay,
    admin: redis.connect(server),
    options: {
      url: via(relay),
      clients: { cutOff: { url: via(wall), startup: 'background' as const, commandTimeout: 10 } },
    },
    async stop() {
      await Promise.all([relay.close(), wall.close()]);
      await redis.stop();
    },
  };
}

export type FaultyRedis = Awaited<ReturnType<typeof startFaultyRedis>>;
