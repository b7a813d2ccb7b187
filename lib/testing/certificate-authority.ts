import { execFile } from 'node:child_process';
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { nodeDir } from './deployment-layout.js';
import type { DeploymentNode } from './deployment-types.js';

const VALIDITY = '-days 3650 -sha256';

/** Writes ca.crt, and for each node a key and a certificate that is valid for its name alone. */
export async function issueCertificates(dir: string, nodes: DeploymentNode[]): Promise<void> {
  await prepare(dir, 'ca', 'Local Sentinel deployment CA', [
    'basicConstraints = critical, CA:TRUE',
    'keyUsage = critical, keyCertSign',
    'subjectKeyIdentifier = hash',
  ]);
  await openssl(
    dir,
    `req -x509 -config ca.cnf -extensions ext -key ca.key -out ca.crt ${VALIDITY}`,
  );

  for (const node of nodes) {
    const cwd = nodeDir(dir, node);
    await prepare(cwd, 'node', `${node.kind}-${node.port}`, [
      `subjectAltName = ${isIP(node.host) ? 'IP' : 'DNS'}:${node.host}`,
      'extendedKeyUsage = serverAuth, clientAuth',
      'authorityKeyIdentifier = keyid',
    ]);
    await openssl(cwd, 'req -new -config node.cnf -key node.key -out node.csr');
    await openssl(
      cwd,
      'x509 -req -in node.csr -extfile node.cnf -extensions ext -CA ../ca.crt -CAkey ../ca.key ' +
        `-set_serial 0x${randomBytes(16).toString('hex')} -out node.crt ${VALIDITY}`,
    );
    await Promise.all(['node.cnf', 'node.csr'].map((file) => rm(join(cwd, file))));
  }
  // Without its key, a CA that someone chose to trust can vouch for nothing else.
  await Promise.all(['ca.cnf', 'ca.key'].map((file) => rm(join(dir, file))));
}

async function prepare(
  dir: string,
  stem: string,
  commonName: string,
  extensions: string[],
): Promise<void> {
  // Node makes the key, because OpenSSL and LibreSSL disagree on the flags for it.
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'prime256v1' });
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' });
  const request = ['[req]', 'prompt = no', 'distinguished_name = name'];
  const config = [...request, '[name]', `CN = ${commonName}`, '[ext]', ...extensions, ''];
  await writeFile(join(dir, `${stem}.key`), key, { mode: 0o600 });
  await writeFile(join(dir, `${stem}.cnf`), config.join('\n'));
}

async function openssl(cwd: string, commandLine: string): Promise<void> {
  try {
    await promisify(execFile)('openssl', commandLine.split(' '), { cwd, env: process.env });
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code !== 'ENOENT') throw cause;
    throw new Error('`tls` needs the openssl command on the PATH to make certificates.', { cause });
  }
}
