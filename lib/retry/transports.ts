import { type ExecutionContext, HttpStatus, ServiceUnavailableException } from '@nestjs/common';
import type { Outcome } from './transient-error.js';

/** All that a caller learns. The error's own message can name addresses. */
export interface Notice {
  code: Outcome;
  message: string;
}

/** What differs between HTTP, GraphQL, microservices and WebSockets. */
export interface Transport {
  /** Whether the protocol itself promises that a second run does no harm. */
  isSafe?(context: ExecutionContext): boolean;
  hasAnswered?(context: ExecutionContext): boolean;
  hasGone(context: ExecutionContext): boolean;
  exception(notice: Notice, cause: unknown, context: ExecutionContext): Error | Promise<Error>;
}

interface Connected {
  socket?: { destroyed?: boolean };
}

/** An Express response, or a Fastify reply. */
interface HttpResponse {
  headersSent?: boolean;
  sent?: boolean;
  raw?: { headersSent: boolean };
  header(name: string, value: string): unknown;
}

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);
const RETRY_AFTER_SECONDS = '1';

const isClosed = (peer?: Connected): boolean => peer?.socket?.destroyed === true;

function hasResponseBegun(context: ExecutionContext): boolean {
  const { headersSent, sent, raw } = context.switchToHttp().getResponse<HttpResponse>();
  return Boolean(headersSent || sent || raw?.headersSent);
}

const http: Transport = {
  isSafe: (context) =>
    SAFE_METHODS.has(context.switchToHttp().getRequest<{ method: string }>().method),
  hasAnswered: hasResponseBegun,
  hasGone: (context) => isClosed(context.switchToHttp().getRequest()),
  exception(notice, cause, context) {
    if (!hasResponseBegun(context)) {
      context.switchToHttp().getResponse<HttpResponse>().header('Retry-After', RETRY_AFTER_SECONDS);
    }
    const status = { statusCode: HttpStatus.SERVICE_UNAVAILABLE, error: 'Service Unavailable' };
    return new ServiceUnavailableException({ ...status, ...notice }, { cause });
  },
};

// The other transports' packages are loaded on demand, since only an app that uses one has it.
// Each import stands in a `try` of its own, which is how bundlers know that it is optional.

const graphql: Transport = {
  hasGone: (context) => isClosed(context.getArgByIndex<{ req?: Connected } | undefined>(2)?.req),
  async exception({ code, message }) {
    try {
      const { GraphQLError } = await import('graphql');
      return new GraphQLError(message, { extensions: { code } });
    } catch {
      return Object.assign(new Error(message), { extensions: { code } });
    }
  },
};

const rpc: Transport = {
  // Only TCP and gRPC have a connection to the caller. A broker stands between on the others.
  hasGone: (context) =>
    isClosed(
      context
        .switchToRpc()
        .getContext<{ getSocketRef?(): Connected } | undefined>()
        ?.getSocketRef?.(),
    ) || context.getArgByIndex<{ cancelled?: boolean } | undefined>(2)?.cancelled === true,
  async exception(notice) {
    try {
      const { RpcException } = await import('@nestjs/microservices');
      return new RpcException({ status: 'error', ...notice });
    } catch {
      return new Error(notice.message);
    }
  },
};

const WEBSOCKET_OPEN = 1;

const ws: Transport = {
  hasGone(context) {
    const client = context.switchToWs().getClient<{ connected?: boolean; readyState?: number }>();
    return client.connected === false || (client.readyState ?? WEBSOCKET_OPEN) > WEBSOCKET_OPEN;
  },
  async exception(notice) {
    try {
      const { WsException } = await import('@nestjs/websockets');
      return new WsException({ status: 'error', ...notice });
    } catch {
      return new Error(notice.message);
    }
  },
};

/** A context type from another library, which knows best what to do with the error. */
const foreign: Transport = {
  hasGone: () => false,
  exception: (_notice, cause) => cause as Error,
};

const TRANSPORTS = new Map(Object.entries({ http, graphql, rpc, ws }));

export function transportOf(context: ExecutionContext): Transport {
  return TRANSPORTS.get(context.getType()) ?? foreign;
}
