import { expect, it } from '@jest/globals';
import { arityOf } from '../../lib/client/commands/arity.js';
import { describeCommand } from '../../lib/client/commands/command-table.js';
import { useServer } from '../support/server.js';

const server = useServer();
const describeLine = (line: string) => {
  const [name, ...args] = line.split(' ');
  return describeCommand({ name, args });
};

it.each([
  [
    'read',
    ['GET k', 'ping', 'sort k', 'xinfo STREAM k', 'config GET x', 'xread BLOCK 0 STREAMS k $'],
  ],
  [
    'repeatable',
    ['set k v', 'set k NX', 'set k v px 5', 'set k v KEEPTTL', 'mset k v', 'expire k 5'],
  ],
  [
    'write',
    [
      'set k v NX',
      'set k v EX 5 GET',
      'expire k 0',
      'expire k 5 NX',
      'del k',
      'hset k f v',
      'sort k STORE d',
      'publish c m',
      'eval x 0',
      'json.get k',
      'constructor',
    ],
  ],
])('knows which commands have the effect %s', (effect, lines) => {
  expect(lines.filter((line) => describeLine(line).effect !== effect)).toEqual([]);
});

it('finds the timeout of a blocking command, and is not misled by names', () => {
  expect(describeLine('blpop a b 5').block).toEqual({ at: 2, unit: 1000 });
  expect(describeLine('xreadgroup GROUP block block COUNT 1 BLOCK 9 STREAMS k >').block).toEqual({
    at: 6,
    unit: 1,
  });
  expect(describeLine('xread STREAMS block 0').block).toBeUndefined();
});

it("agrees with the server's own flags", async () => {
  const commands = (await server.raw.command()) as [string, number, string[]][];
  const flagged = (flag: string) =>
    commands.filter(([, , flags]) => flags.includes(flag)).map(([name]) => name);

  expect(
    flagged('write').filter((name) => describeLine(`${name} k STORE d`).effect === 'read'),
  ).toEqual([]);
  expect(flagged('noscript').filter((name) => describeLine(name).isScriptable)).toEqual([]);
  const needsMemory = ([name]: (typeof commands)[0]) => describeLine(name).needsMemory;
  expect(
    commands
      .filter(([name]) => describeLine(name).isScriptable)
      .filter((command) => needsMemory(command) !== command[2].includes('denyoom'))
      .map(([name]) => name),
  ).toEqual([]);
  expect(
    flagged('blocking').filter(
      (name) => !describeLine(`${name} a b c BLOCK 0`).block && !name.startsWith('wait'),
    ),
  ).toEqual([]);
});

it('knows the arity of each command that a script can run', async () => {
  type Entry = [name: string, arity: number, ...rest: any[]];
  const entries = ((await server.raw.command()) as Entry[])
    .filter(([name]) => describeLine(name).isScriptable)
    .flatMap((entry): Entry[] => (entry[9].length > 0 ? entry[9] : [entry]));
  const wrong = entries.filter(([fullName, arity]) => {
    const [name, ...args] = fullName.toLowerCase().split('|');
    // Redis 7.2 gave these an option.
    return arityOf(name, args) !== (/^z(rev)?rank$/.test(name) ? -3 : arity);
  });

  expect(entries.length).toBeGreaterThan(100);
  expect(wrong.map(([name]) => name)).toEqual([]);
});
