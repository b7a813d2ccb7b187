import { parseInfo, parsePairs } from '../../wire/resp.js';
import { about, type Finding, type OpenNode } from './finding.js';
import { argumentsOf, nameOf } from './rights.js';

/**
 * Sentinel promotes a replica with one transaction of these, which fails whole if one is missing.
 * Each is given a number of arguments that it does not take, so it never runs, and no ACL is asked.
 */
const PROMOTION = [['MULTI', '-'], ['SLAVEOF'], ['CONFIG'], ['CLIENT'], ['EXEC', '-']];

const HELLO_CHANNEL = '__sentinel__:hello';
const SENTINEL_PROBES = [
  ...['ping', 'info', `subscribe ${HELLO_CHANNEL}`, `publish ${HELLO_CHANNEL} -`],
  ...['multi', 'slaveof no one', 'config|rewrite', 'client|kill type normal', 'exec'],
];
const COORDINATED_PROBES = ['failover', 'client|pause 1 write', 'client|unpause'];

const HANGS = 'so its promotion would hang until failover-timeout, and then be given up';

/** What would keep Sentinel from promoting this node. It is silent on what this user cannot see. */
export async function checkPromotion(node: OpenNode): Promise<Finding[]> {
  const findings = [
    ...(await checkCommands(node)),
    ...(await checkSentinelUsers(node)),
    ...(await checkReplicaUser(node)),
  ];
  return findings.length > 0
    ? findings
    : [about(node.subject).ok('promotion', 'it has the commands that Sentinel sends')];
}

async function checkCommands({ dialer, connection, subject }: OpenNode): Promise<Finding[]> {
  const { failure, warning, unchecked } = about(subject);
  const findings: Finding[] = [];
  for (const probe of PROMOTION) {
    const name = probe[0]!;
    if (!/unknown command/.test(String(await dialer.ask(connection, ...probe)))) continue;
    // A command that was only renamed is still listed, under its old name.
    const listed = await dialer.ask(connection, 'COMMAND', 'LIST', 'FILTERBY', 'PATTERN', name);
    const tell = `give each sentinel its new name with sentinel rename-command`;
    const restore = `remove rename-command ${name}, and keep apps from it with an ACL`;
    if (!Array.isArray(listed)) {
      const message = `${name} is disabled or renamed, ${HANGS} unless the sentinels know its name`;
      findings.push(warning('promotion', message, `${restore}, or ${tell}`));
    } else if (listed.length > 0) {
      findings.push(
        unchecked('promotion', `that the sentinels know ${name}, which is renamed`, tell),
      );
    } else findings.push(failure('promotion', `${name} is disabled, ${HANGS}`, restore));
  }
  return findings;
}

async function checkSentinelUsers(node: OpenNode): Promise<Finding[]> {
  const { dialer, connection, subject } = node;
  const { failure, advice } = about(subject);
  const clients = String(await dialer.ask(connection, 'CLIENT', 'LIST'));
  const logins = clients.matchAll(/ name=sentinel-\w+-cmd .* user=(\S+)/g);
  const { valkey_version = '' } = parseInfo(await dialer.ask(connection, 'INFO', 'server'));

  const findings: Finding[] = [];
  for (const user of new Set([...logins].map(([, name]) => name!))) {
    const vital = await lackedBy(node, user, SENTINEL_PROBES);
    if (vital) {
      const message = `Sentinel's user lacks ${vital}, ${HANGS}`;
      findings.push(
        failure('promotion', message, `allow ${vital} for the user in sentinel auth-user`),
      );
    }
    const more = parseInt(valkey_version) >= 9 && (await lackedBy(node, user, COORDINATED_PROBES));
    if (more) {
      const message = `Sentinel's user lacks ${more}, so a coordinated failover would hold writes until failover-timeout`;
      findings.push(
        advice('promotion', message, `allow ${more} for the user in sentinel auth-user`),
      );
    }
  }
  return findings;
}

/** The other nodes log in here once it is the master, presumably as it does there. */
async function checkReplicaUser(node: OpenNode): Promise<Finding[]> {
  const setting = async (name: string): Promise<string | undefined> => {
    const reply = await node.dialer.ask(node.connection, 'CONFIG', 'GET', name);
    return Array.isArray(reply) ? parsePairs(reply)[name] : undefined;
  };
  const user = await setting('masteruser');
  const isDual = (await setting('dual-channel-replication-enabled')) === 'yes';
  const probes = ['replconf', 'psync ? -1', ...(isDual ? ['sync'] : [])];
  const lacked = user && (await lackedBy(node, user, probes));
  if (!lacked) return [];
  const message = `its masteruser lacks ${lacked} here, so no replica could sync from it`;
  return [about(node.subject).failure('promotion', message, `allow ${lacked} for that user`)];
}

/** As ACL rules. Empty if nothing is lacking, or if we may not ask. */
async function lackedBy(
  { dialer, connection }: OpenNode,
  user: string,
  probes: string[],
): Promise<string> {
  const rules = await Promise.all(
    probes.map(async (probe) => {
      const verdict = await dialer.ask(connection, 'ACL', 'DRYRUN', user, ...argumentsOf(probe));
      if (typeof verdict !== 'string' || verdict === 'OK') return [];
      return verdict.includes('permissions to access') ? `&${HELLO_CHANNEL}` : `+${nameOf(probe)}`;
    }),
  );
  return [...new Set(rules.flat())].join(' ');
}
