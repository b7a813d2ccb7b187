import { Command, Redis } from 'ioredis';
import { RedisSentinelError } from '../errors.js';
import { asFlat, quickened, speedUpScript } from './ioredis-commands.js';
import { firstUnanswered, makeEndable, onGiveUp, redactErrors } from './ioredis-connection.js';
import { commandBytes, mapReply, repliesInText } from './ioredis-internals.js';
import { Batches } from './ioredis-pipeline.js';

const get = (options = {}): Command => new Command('get', ['k'], options);

/** What the other ioredis-*.ts files rely on, each with a trial that sends nothing. */
const ASSUMPTIONS: Record<string, () => boolean> = {
  'turn a command into bytes': () => commandBytes(get()) === get().toWritable({}),
  'flatten arguments': () => String(new Command('get', asFlat(['k'])).args) === 'k',
  'transform arguments'() {
    const { args } = new (quickened(Command))('hset', ['k', { field: 1 } as never]);
    return JSON.stringify(args) === '["k","field","1"]';
  },
  'prefix keys': () => String(Reflect.get(get({ keyPrefix: 'p:' }), 'keys')) === 'p:k',
  'tell text from Buffers': () =>
    repliesInText(get({ replyEncoding: 'utf8' })) && !repliesInText(get()),
  'transform replies'() {
    const command = new (quickened(Command))('get', ['k']);
    let seen: unknown;
    mapReply(command, (reply) => (seen = reply));
    command.resolve(7);
    return seen === 7;
  },
  'define a script'() {
    const owner = new Redis({ lazyConnect: true });
    owner.defineCommand('one', { numberOfKeys: 0, lua: 'return 1' });
    speedUpScript(owner, 'one');
    let sent: Command[] = [];
    const batches = new Batches();
    batches.inherit(owner, 'one');
    void batches.pipeline(owner, (all) => (sent = all), [['one']]).exec();
    return String(commandBytes(sent[0]!)).includes('return 1');
  },
  'send a pipeline'() {
    const owner = new Redis({ lazyConnect: true });
    let sent: Command[] = [];
    void new Batches()
      .transaction(owner, (all) => (sent = all))
      .get('a')
      .exec();
    return String(sent.map(({ name }) => name)) === 'multi,get,exec';
  },
  'end a connection'() {
    const owner = new Redis({ lazyConnect: true });
    let hasGivenUp = false;
    onGiveUp(owner, () => (hasGivenUp = true));
    redactErrors(owner);
    owner.status = 'reconnecting';
    makeEndable(owner);
    owner.disconnect();
    return hasGivenUp && firstUnanswered(owner) === undefined;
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
