import { type ConnectionOptions, createSecureContext } from 'node:tls';
import { show } from './show.js';
import { defined, isRecord, optional, Problem, readFlag } from './value-schemas.js';

/** What `tls.connect` reads, for its context and its socket. Node says nothing of other keys. */
const NODE_READS = `ALPNProtocols allowHalfOpen allowPartialTrustChain autoSelectFamily
  autoSelectFamilyAttemptTimeout blockList ca cert checkServerIdentity ciphers clientCertEngine crl
  dhparam ecdhCurve enableTrace family highWaterMark hints honorCipherOrder host keepAlive
  keepAliveInitialDelay key localAddress localPort lookup maxVersion minDHSize minVersion noDelay
  passphrase path pfx port privateKeyEngine privateKeyIdentifier pskCallback rejectUnauthorized
  requestCert requestOCSP secureContext secureOptions secureProtocol servername session
  sessionIdContext sessionTimeout sigalgs signal socket ticketKeys timeout`.split(/\s+/);

const settings = optional<ConnectionOptions | boolean>((value) => {
  if (!isRecord(value))
    return readFlag(value) ?? new Problem("give true, false or Node's TLS options");
  try {
    createSecureContext(value);
    return value;
  } catch (error) {
    // Only the code: Node's message can quote a key or a passphrase.
    const { code = 'no code' } = error as NodeJS.ErrnoException;
    return new Problem(`Node cannot use its key, cert or ca (${code}); give their PEM contents`);
  }
});

// No error, since a later Node may read more.
export const tls = settings.warning((value) => {
  const keys = isRecord(value) ? Object.keys(defined(value)) : [];
  const strays = keys.filter((key) => !NODE_READS.includes(key));
  if (strays.length === 0) return undefined;
  return (
    `${strays.map(show).join(', ')} is not known as a TLS option of Node; check its spelling, ` +
    'and give ca, cert and key as PEM contents'
  );
});
