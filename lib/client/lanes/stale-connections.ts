import type { Connection, Identity } from '../../wire/connection.js';

/**
 * A write can be delayed on a connection that we have left. Killing that connection on the server,
 * before anything new is sent, keeps the write from landing after later ones.
 */
export class StaleConnections {
  private readonly abandoned = new Set<Identity>();

  abandon({ identity }: Connection): void {
    if (identity.seenAs) this.abandoned.add(identity);
  }

  /** Call it before the first write on a new connection. */
  killVia(connection: Connection): void {
    for (const old of this.abandoned) {
      if (old.runId !== connection.identity.runId) {
        this.abandoned.delete(old);
        continue;
      }
      // Unanswered, it is owed on the next connection too. Refused by an ACL, it cannot be had.
      const settle = (): unknown => connection.closeReason ?? this.abandoned.delete(old);
      connection.call(['CLIENT', 'KILL', 'ID', old.id, 'ADDR', old.seenAs!]).then(settle, settle);
    }
  }
}
