import { Command } from 'ioredis';
import { isTraced, showToTracers } from '../wire/ioredis-internals.js';
import type { Call } from './calls/call.js';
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
  traceStandIn(context, new Command('evalsha', [script.digest, keys.length, ...keys]), reply);
}

/** And for a call whose arguments are its keys. */
export function traceCall(context: ClientContext, call: Call, reply: Promise<unknown>): void {
  if (isTraced()) traceStandIn(context, new Command(call.name, [...(call.keys() ?? [])]), reply);
}

function traceStandIn(context: ClientContext, standIn: Command, reply: Promise<unknown>): void {
  standIn.promise.catch(() => {});
  traceCommand(context, standIn);
  reply.then(
    () => standIn.resolve(null),
    (error: Error) => standIn.reject(error),
  );
}
