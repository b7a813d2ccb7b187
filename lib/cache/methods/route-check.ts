import { invalidOption } from '../../errors.js';

// Nest's metadata keys, and its numbers for @Res() and @Next(). It exports them from no entry point.
const HTTP_METHOD = 'method';
const ROUTE_ARGUMENTS = '__routeArguments__';
const PASSTHROUGH = '__responsePassthrough__';
const ANSWERS_BY_HAND = /^[12]:/;

/** Nest sends nothing for such a route, and on a hit the method is not there to do it. */
export function refuseManualResponse(prototype: object, property: string, owner: string): void {
  const handler: unknown = Reflect.get(prototype, property);
  // GraphQL gives the same numbers to @Context() and @Info().
  if (typeof handler !== 'function' || !Reflect.hasMetadata(HTTP_METHOD, handler)) return;
  const type = prototype.constructor;
  const parameters = (Reflect.getMetadata(ROUTE_ARGUMENTS, type, property) ?? {}) as object;
  if (!Object.keys(parameters).some((key) => ANSWERS_BY_HAND.test(key))) return;
  if (Reflect.getMetadata(PASSTHROUGH, type, property)) return;
  throw invalidOption(
    owner,
    'the route takes @Res() or @Next(), so a hit would never be answered. Return the result and ' +
      'use @Res({ passthrough: true }), or cache a method that the route calls.',
  );
}
