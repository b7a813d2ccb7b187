import { clearInterval, performance, setInterval } from '../../wire/clock.js';
import type { Cancel } from '../../wire/timers.js';
import type { ClientContext } from '../context.js';
import type { DedicatedConnection } from './dedicated-connection.js';

const LOOK_EVERY_MS = 50;
const CONNECTING = /^(re)?connect(ing)?$/;

/**
 * For the time of a shutdown: ends each connection that has waited `commandTimeout` for a master
 * or a reply. A queue's worker would wait on it without end, in a hook that runs before ours.
 */
export function endStranded(open: Set<DedicatedConnection>, context: ClientContext): Cancel {
  const { name, commandTimeout } = context.settings;
  const waits = new WeakMap<DedicatedConnection, { since: number; bytesRead: number }>();

  const look = (connection: DedicatedConnection): void => {
    const now = performance.now();
    const isConnecting = CONNECTING.test(connection.status);
    if (!isConnecting && !connection.isBusy) return void waits.delete(connection);

    const wait = waits.get(connection);
    const bytesRead = isConnecting ? (wait?.bytesRead ?? 0) : connection.stream.bytesRead;
    if (wait?.bytesRead !== bytesRead) return void waits.set(connection, { since: now, bytesRead });
    if (now - wait.since < commandTimeout) return;

    connection.abandon();
    context.reporter.warn(
      `A dedicated connection of client '${name}' got no answer for ${commandTimeout} ms, and is ` +
        'ended so that the app can shut down.',
    );
  };
  const timer = setInterval(() => open.forEach(look), LOOK_EVERY_MS).unref();
  return () => clearInterval(timer);
}
