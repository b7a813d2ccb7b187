import type { ClientSettings } from '../../options/settings.js';
import { VITAL_EVENTS } from '../../topology/sentinel-watcher.js';
import { about, type Finding, type OpenNode } from './finding.js';
import {
  argumentsOf,
  DATA_RIGHTS,
  GROUP,
  KEY,
  nameOf,
  type Right,
  SENTINEL_RIGHTS,
} from './rights.js';

/** What Redis said to each probe. */
type Replies = Map<string, string>;

/** An ACL's refusal, or the answer to a command that `rename-command` has taken away. */
const COMMAND_DENIED = /no permissions to run|unknown (sub)?command|^ERR Command .* not found/i;
const KEY_DENIED = /no permissions to access/i;

/** These cannot be queued. On a connection of our own they have no effect on anyone. */
const NEVER_QUEUED = new Set(['exec', 'watch', 'unwatch', 'multi']);

const wording = (reply: unknown): string =>
  reply instanceof Error ? reply.message : String(reply);

/** A sentinel is only ever read, so the commands themselves can be tried. */
export async function checkSentinelRights(node: OpenNode, masterName: string): Promise<Finding[]> {
  const { dialer, connection, subject } = node;
  const replies: Replies = new Map();
  for (const probe of SENTINEL_RIGHTS.flatMap(({ probes }) => probes)) {
    const reply = await dialer.ask(connection, ...argumentsOf(probe, GROUP, masterName));
    replies.set(probe, reply instanceof Error ? reply.message : 'OK');
  }
  const findings = missingRights(subject, SENTINEL_RIGHTS, replies);

  const answers = await Promise.all(
    VITAL_EVENTS.map((event) => dialer.ask(connection, 'SUBSCRIBE', event)),
  );
  if (answers.some((answer) => answer instanceof Error)) {
    const message =
      'this user may not subscribe to failover events, so writes resume later, ' +
      'and those made as a planned failover starts can be lost';
    findings.push(about(subject).warning('acl', message, 'allow +subscribe &+* &-*'));
  }
  return orAllGranted(subject, findings);
}

/** Runs no write. The connection is of no further use afterwards. */
export async function checkDataRights(
  node: OpenNode,
  settings: ClientSettings,
): Promise<Finding[]> {
  const { warning, unchecked } = about(node.subject);
  const key = `${settings.keyPrefix}doctor`;
  const probes = DATA_RIGHTS.flatMap((right) => right.probes);
  const replies =
    (await dryRun(node, probes, key, settings.access.username ?? 'default')) ??
    (await queueAndDiscard(node, probes, key));
  if (!replies) {
    return [
      unchecked('acl', 'the rights without MULTI or ACL DRYRUN', 'allow +multi for this user'),
    ];
  }

  const findings = missingRights(node.subject, DATA_RIGHTS, replies);
  if ([...replies.values()].some((reply) => KEY_DENIED.test(reply))) {
    const message = `this user may not read and write keys such as '${key}'`;
    findings.push(warning('acl', message, "set keyPrefix to match the user's key pattern"));
  }
  return orAllGranted(node.subject, findings);
}

/** The first choice, as it leaves no refusals in the ACL log. */
async function dryRun(
  { dialer, connection }: OpenNode,
  probes: string[],
  key: string,
  username: string,
): Promise<Replies | undefined> {
  const ask = (args: string[]): Promise<unknown> =>
    dialer.ask(connection, 'ACL', 'DRYRUN', username, ...args);
  if ((await ask(['hello'])) instanceof Error) return undefined;
  const replies = await Promise.all(probes.map((probe) => ask(argumentsOf(probe, KEY, key))));
  return new Map(probes.map((probe, index) => [probe, wording(replies[index])]));
}

/** Redis checks the ACL when it queues a command. No EXEC follows, so none of them runs. */
async function queueAndDiscard(
  { dialer, connection }: OpenNode,
  probes: string[],
  key: string,
): Promise<Replies | undefined> {
  const replies: Replies = new Map();
  const send = (some: string[]): Promise<unknown> =>
    Promise.all(
      some.map(async (probe) => {
        replies.set(probe, wording(await dialer.ask(connection, ...argumentsOf(probe, KEY, key))));
      }),
    );
  await send(probes.filter((probe) => NEVER_QUEUED.has(nameOf(probe)) && probe !== 'multi'));
  await send(['multi']);
  if (replies.get('multi') !== 'OK') return undefined;
  await send(probes.filter((probe) => !NEVER_QUEUED.has(nameOf(probe))));
  // If this is forbidden, closing the connection discards the queue.
  await dialer.ask(connection, 'DISCARD');
  return replies;
}

function missingRights(subject: string, rights: Right[], replies: Replies): Finding[] {
  return rights.flatMap(({ probes, loses, isMinor }) => {
    const denied = probes.filter((probe) => COMMAND_DENIED.test(replies.get(probe)!)).map(nameOf);
    if (denied.length === 0) return [];
    const message = `this user may not run ${denied.join(', ')}, and gives up ${loses}`;
    return about(subject)[isMinor ? 'advice' : 'warning'](
      'acl',
      message,
      `allow +${denied.join(' +')}`,
    );
  });
}

function orAllGranted(subject: string, findings: Finding[]): Finding[] {
  return findings.length > 0
    ? findings
    : [about(subject).ok('acl', 'every right that the module uses')];
}
