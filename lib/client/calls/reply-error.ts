import { ReplyError } from 'ioredis';

/** An error in Redis's words, for a reply that a script gave in place of Redis. */
export const replyError = (message: string): Error => new (ReplyError as ErrorConstructor)(message);
