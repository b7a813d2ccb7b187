import { sameAddress } from '../options/address.js';
import { backoffDelay, type BackoffSettings } from '../options/backoff.js';
import { clearTimeout, performance, setTimeout } from './clock.js';
import { type ConnectFailure, type ConnectStep, explainFailure } from './connect-failure.js';
import type { Connection } from './connection.js';
import { dial, DIAL_TIMEOUT_MS, type DialOptions } from './dial.js';
import type { Endpoint } from './socket.js';

export interface LinkListener {
  up(connection: Connection): void;
  /** The connection that `up` was given has closed. */
  down(reason: Error): void;
  /** An attempt to connect has failed. Another follows. */
  failed?(failure: ConnectFailure): void;
}

const REDIAL: BackoffSettings = { delay: 10, factor: 2, maxDelay: 500, jitter: 0.5 };
/** Enough for a lookup that first asks a dead name server. */
const MAX_DIAL_TIMEOUT_MS = 16_000;
/** A connection that dies sooner counts as a failed attempt, so that flapping cannot spin. */
const STABLE_AFTER_MS = 250;

/** Keeps one connection to whichever endpoint it is pointed at. */
export class Link {
  connection?: Connection;
  endpoint?: Endpoint;

  /** Why the last attempt failed, until one succeeds or the endpoint changes. */
  failure?: ConnectFailure;
  private step: ConnectStep = 'tcp';
  private attempt?: AbortController;
  private redial?: NodeJS.Timeout;
  private failures = 0;
  /** Moves on after each miss, as a name may stand for several nodes. */
  private firstAddress = 0;
  private timeoutMs = DIAL_TIMEOUT_MS;
  private lastReached?: Endpoint;

  constructor(
    private readonly options: DialOptions,
    private readonly listener: LinkListener,
  ) {}

  /** Whether the last connection was to this endpoint, which shows that the settings are right. */
  get wasReached(): boolean {
    return sameAddress(this.lastReached, this.endpoint);
  }

  /** Why there is no connection: how the last attempt failed, or how far this one has got. */
  explainAbsence(): ConnectFailure | undefined {
    const { endpoint } = this;
    if (!endpoint || this.connection) return undefined;
    const attempt = { ...this.options, endpoint, wasReached: this.wasReached };
    return this.failure ?? explainFailure(new Error('no answer yet'), this.step, attempt);
  }

  /** Leaves the present endpoint at once. `undefined` stops the link. */
  point(endpoint: Endpoint | undefined, reason = 'the connection was closed'): void {
    this.attempt?.abort();
    clearTimeout(this.redial);
    this.endpoint = endpoint;
    this.failure = undefined;
    this.failures = 0;

    const previous = this.connection;
    this.connection = undefined;
    if (endpoint) this.connect(endpoint);
    previous?.close(new Error(reason));
  }

  /** Dials the same endpoint again, in the hope of another node behind it. */
  tryAnother(): void {
    this.firstAddress++;
    this.point(this.endpoint);
  }

  private connect(endpoint: Endpoint): void {
    const { signal } = (this.attempt = new AbortController());
    const { timeoutMs } = this;
    const startedAt = performance.now();
    this.step = 'tcp';
    dial(endpoint, {
      ...this.options,
      signal,
      timeoutMs,
      firstAddress: this.firstAddress,
      wasReached: this.wasReached,
      onStep: (step) => (this.step = step),
    }).then(
      (connection) => {
        if (signal.aborted) connection.close(new Error('the attempt was given up'));
        else this.adopt(connection);
      },
      (failure: ConnectFailure) => {
        if (signal.aborted) return;
        // A slow network needs longer, and would otherwise never get through.
        const wasSlow = performance.now() - startedAt > timeoutMs / 2;
        if (wasSlow) this.timeoutMs = Math.min(2 * timeoutMs, MAX_DIAL_TIMEOUT_MS);
        this.failure = failure;
        this.firstAddress++;
        this.connectLater(endpoint);
        this.listener.failed?.(failure);
      },
    );
  }

  private adopt(connection: Connection): void {
    const since = performance.now();
    this.connection = connection;
    this.lastReached = this.endpoint;
    this.failure = undefined;
    this.timeoutMs = DIAL_TIMEOUT_MS;
    connection.onClose = (reason) => {
      if (this.connection === connection) {
        this.connection = undefined;
        if (performance.now() - since > STABLE_AFTER_MS) this.failures = 0;
        this.connectLater(connection.endpoint);
      }
      this.listener.down(reason);
    };
    this.listener.up(connection);
  }

  private connectLater(endpoint: Endpoint): void {
    const delay = this.failures === 0 ? 0 : backoffDelay(REDIAL, this.failures);
    this.failures++;
    this.step = 'tcp';
    this.redial = setTimeout(() => this.connect(endpoint), delay);
  }
}
