import { Command } from 'ioredis';
import { isTraced, showToTracers } from '../wire/ioredis-internals.js';
import type { ScriptRequest } from './calls/script-call.js';
import type { ClientContext } from './context.js';

/** Gives a command its one span, if the app traces ioredis. */
export function traceCommand({ settings, topology }: ClientContext, command: Command): void {
  if (!isTraced()) return;
  const { host, port } = topology.master ?? {};
  showToTracers(command, { host, port, db: settings.db });
}

/** The same for one of this package's scripts, which has no `Command` of its own. */
export function traceScript(
  context: ClientContext,
  { script, keys }: ScriptRequest,
  reply: Promise<unknown>,
): void {
  if (!isTraced()) return;
  const standIn = new Command('evalsha', [script.digest, keys.length, ...keys]);
  standIn.promise.catch(() => {});
  traceCommand(context, standIn);
  reply.then(
    () => standIn.resolve(null),
    (error: Error) => standIn.reject(error),
  );
}
