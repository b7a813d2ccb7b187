import type { IncomingMessage } from 'node:http';
import {
  BadRequestException,
  type CanActivate,
  type ExecutionContext,
  Injectable,
} from '@nestjs/common';

/** JSON that is sent without its header, as by `curl -d`, is parsed as a form with one odd name. */
@Injectable()
export class JsonBodyGuard implements CanActivate {
  canActivate(context: ExecutionContext): true {
    const { method, headers, body } = context
      .switchToHttp()
      .getRequest<IncomingMessage & { body?: object }>();
    const type = headers['content-type'];
    if (method !== 'POST' || /^application\/json\b/i.test(type ?? '')) return true;
    const names = Object.keys(body ?? {});
    if (names.length > 0 && names.every((name) => /^[a-z]\w*$/i.test(name))) return true;
    throw new BadRequestException(
      `Send the body with Content-Type: application/json. It came with ${type ?? 'no type'}.`,
    );
  }
}
