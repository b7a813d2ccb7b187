// @types/redlock would bring the types of ioredis 4 with it.
declare module 'redlock' {
  export default class Redlock {
    constructor(clients: unknown[]);
    lock(resource: string, ttl: number): Promise<{ unlock(): Promise<void> }>;
  }
}
