// The apps that the package is tried in. Lowest versions come from package.json, so a range
// cannot be widened without being tested.
import { readFileSync } from 'node:fs';

export const manifest = JSON.parse(readFileSync(new URL('../package.json', import.meta.url)));

/** Every app runs on each of these. */
export const NODE_VERSIONS = [`${manifest.engines.node.replace('>=', '')}.0`, '24'];

const TERMINUS = '@nestjs/terminus';
const OPENTELEMETRY = '@opentelemetry/api';

export const APPS = [
  // First, because npm builds the package for this one, which takes longest.
  app({ nest: 12, versions: 'newest', optional: [], source: 'git' }),
  app({ nest: 12, versions: 'newest', optional: [TERMINUS, OPENTELEMETRY] }),
  app({ nest: 12, versions: 'lowest', optional: [TERMINUS] }),
  app({ nest: 11, versions: 'newest', optional: [] }),
  app({ nest: 11, versions: 'lowest', optional: [TERMINUS, OPENTELEMETRY] }),
];

/** The starts of declared peer ranges that no app installs. */
export function untestedPeers() {
  return Object.keys(manifest.peerDependencies).flatMap((name) =>
    floors(name)
      .filter((floor) => !APPS.some(({ dependencies }) => dependencies[name] === floor))
      .map((floor) => `${name}@${floor}`),
  );
}

function floors(peer) {
  return manifest.peerDependencies[peer].split('||').map((range) => range.trim().replace('^', ''));
}

function app({ nest, versions, optional, source = 'tarball' }) {
  const isLowest = versions === 'lowest';
  const isEsm = nest >= 12;
  const hasTerminus = optional.includes(TERMINUS);
  const hasMetrics = optional.includes(OPENTELEMETRY);

  const version = (peer) => {
    const floor = floors(peer).find((each) => each.startsWith(`${nest}.`)) ?? floors(peer)[0];
    return isLowest ? floor : `^${floor}`;
  };
  const peers = Object.keys(manifest.peerDependencies).filter(
    (name) => optional.includes(name) || !manifest.peerDependenciesMeta[name]?.optional,
  );
  const traits = [hasTerminus && 'terminus', hasMetrics && 'otel', source === 'git' && 'git'];

  return {
    name: [`nest${nest}`, isEsm ? 'esm' : 'cjs', versions, ...traits.filter(Boolean)].join('-'),
    isEsm,
    source,
    hasEveryPeer: hasTerminus && hasMetrics,
    absent: [TERMINUS, OPENTELEMETRY].filter((name) => !optional.includes(name)),
    omittedSpecs: [!hasTerminus && 'health.spec.ts', !hasMetrics && 'metrics.spec.ts'].filter(
      Boolean,
    ),
    dependencies: {
      ...Object.fromEntries(peers.map((name) => [name, version(name)])),
      '@nestjs/platform-express': version('@nestjs/core'),
      '@nestjs/testing': version('@nestjs/core'),
      '@types/node': isLowest ? '^20' : '^24',
      ...(hasMetrics && { '@opentelemetry/sdk-metrics': '^2' }),
      // Nest 11's are those of `nest new`.
      ...(isEsm
        ? { typescript: '~6.0' }
        : { typescript: isLowest ? '5.7.3' : '^5.7.3', jest: '^30', 'ts-jest': '^29.2.5' }),
    },
  };
}
