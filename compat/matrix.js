// The apps that the package is tried in. Lowest versions come from package.json, so a range
// cannot be widened without being tested.
import { readFileSync } from 'node:fs';

export const manifest = JSON.parse(readFileSync(new URL('../package.json', import.meta.url)));

/** An app's Node goes with its other versions, so each Nest major runs on both. */
const NODE = { lowest: manifest.engines.node.replace('>=', ''), newest: '24' };

/** Peers that the package never imports: it only has their shape. Any version installs beside it. */
const SHAPES = { '@nestjs/throttler': '^6', keyv: '^5' };

/** What an app may have: optional peers, other packages, and the sources that need them. */
const TRAITS = {
  terminus: { peers: ['@nestjs/terminus'], sources: ['health.spec.ts'] },
  otel: {
    peers: ['@opentelemetry/api'],
    packages: { '@opentelemetry/sdk-metrics': '^2' },
    sources: ['metrics.spec.ts'],
  },
  stores: {
    peers: ['express-session'],
    packages: { ...SHAPES, '@types/express-session': '^1' },
    sources: ['stores.spec.ts'],
  },
  typeorm: { packages: { typeorm: '^0.3' }, sources: ['typeorm.spec.ts'] },
  bullmq: { packages: { bullmq: '^5', '@nestjs/bullmq': '^11' }, sources: ['bullmq.spec.ts'] },
  // That of the first CLI for Nest 11, which takes the CommonJS build.
  webpack: { packages: { webpack: '5.97.1' }, sources: ['bundled-main.ts', 'bundle.spec.ts'] },
  vitest: { packages: { vitest: '^4' }, sources: ['vitest.spec.ts'] },
  pnpm: {},
  git: {},
};

export const APPS = [
  // First, because npm builds the package for this one, which takes longest.
  app({ nest: 12, ioredis: 6, versions: 'newest' }, 'git'),
  app({ nest: 12, ioredis: 6, versions: 'newest' }, 'terminus', 'otel', 'stores', 'pnpm', 'vitest'),
  app({ nest: 12, ioredis: 6, versions: 'lowest' }, 'terminus'),
  app({ nest: 11, ioredis: 5, versions: 'newest' }, 'typeorm', 'bullmq', 'webpack'),
  app({ nest: 11, ioredis: 5, versions: 'lowest' }, 'terminus', 'otel', 'stores'),
];

/** The starts of declared peer ranges that no app installs. */
export function untestedPeers() {
  return Object.keys(manifest.peerDependencies)
    .filter((name) => !(name in SHAPES))
    .flatMap((name) =>
      floors(name)
        .filter((floor) => !APPS.some(({ dependencies }) => dependencies[name] === floor))
        .map((floor) => `${name}@${floor}`),
    );
}

function floors(peer) {
  return manifest.peerDependencies[peer].split('||').map((range) => range.trim().replace('^', ''));
}

function app({ nest, ioredis, versions }, ...traits) {
  const isLowest = versions === 'lowest';
  const isEsm = nest >= 12;
  const own = traits.map((name) => TRAITS[name]);
  const lacking = Object.values(TRAITS).filter((trait) => !own.includes(trait));

  const version = (peer) => {
    const major = peer === 'ioredis' ? ioredis : nest;
    const floor = floors(peer).find((each) => each.startsWith(`${major}.`)) ?? floors(peer)[0];
    // OpenTelemetry's SDK takes no newer minor version of its API than it was made for.
    return isLowest ? floor : `${peer === '@opentelemetry/api' ? '~' : '^'}${floor}`;
  };
  const peers = Object.keys(manifest.peerDependencies)
    .filter((name) => !manifest.peerDependenciesMeta[name]?.optional)
    .concat(own.flatMap((trait) => trait.peers ?? []));
  const absent = lacking.flatMap((trait) => trait.peers ?? []);

  return {
    name: [`nest${nest}`, isEsm ? 'esm' : 'cjs', `ioredis${ioredis}`, versions, ...traits].join(
      '-',
    ),
    isEsm,
    node: NODE[versions],
    has: (trait) => traits.includes(trait),
    absent,
    omittedSources: lacking.flatMap((trait) => trait.sources ?? []),
    dependencies: {
      ...Object.fromEntries(peers.map((name) => [name, version(name)])),
      '@nestjs/platform-express': version('@nestjs/core'),
      '@nestjs/testing': version('@nestjs/core'),
      '@types/node': isLowest ? '^20' : '^24',
      ...Object.assign({}, ...own.map((trait) => trait.packages)),
      // Nest 11's are those of `nest new`.
      ...(isEsm
        ? { typescript: '~6.0' }
        : { typescript: isLowest ? '5.7.3' : '^5.7.3', jest: '^30', 'ts-jest': '^29.2.5' }),
    },
  };
}
