import { Command, Redis } from 'ioredis';
import { RedisSentinelError } from '../errors.js';
import { commandBytes, divertPipeline, mapReply, repliesInText } from './ioredis-internals.js';

const get = (options = {}): Command => new Command('get', ['k'], options);

/** What ioredis-internals.ts relies on, each with a trial that sends nothing. */
const ASSUMPTIONS: Record<string, () => boolean> = {
  'turn a command into bytes': () =>
    String(commandBytes(get())) === '*2\r\n$3\r\nget\r\n$1\r\nk\r\n',
  'flatten arguments': () =>
    String(new Command('get', { flat: () => ['k'] } as unknown as string[]).args) === 'k',
  'prefix keys': () => String(Reflect.get(get({ keyPrefix: 'p:' }), 'keys')) === 'p:k',
  'tell text from Buffers': () =>
    repliesInText(get({ replyEncoding: 'utf8' })) && !repliesInText(get()),
  'transform replies'() {
    const command = get();
    let seen: unknown;
    mapReply(command, (reply) => (seen = reply));
    command.resolve(7);
    return seen === 7;
  },
  'send a pipeline'() {
    const owner = new Redis({ lazyConnect: true });
    let sent: Command[] = [];
    void divertPipeline(owner.pipeline().get('a').get('b'), owner, (all) => (sent = all)).exec();
    return sent.length === 2;
  },
};

/** Fails at the start, where a changed ioredis would otherwise hang or garble some later call. */
export function checkIoredis(): void {
  for (const [ability, holds] of Object.entries(ASSUMPTIONS)) {
    let cause: unknown;
    try {
      if (holds()) continue;
    } catch (error) {
      cause = error;
    }
    throw new RedisSentinelError(
      'INVALID_OPTIONS',
      `The installed ioredis does not ${ability} as nestjs-redis-sentinel expects. Use ioredis 5 ` +
        "(from 5.3) or 6, and not a mock of it: in tests, override the client's token instead.",
      { cause },
    );
  }
}
