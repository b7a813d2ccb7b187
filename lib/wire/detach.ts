/**
 * A copy whose strings stand alone, as a slice keeps the whole text that it was cut from alive.
 * It only saves memory, so under jsdom, which has no `structuredClone`, the value itself will do.
 */
export const detach: <T>(value: T) => T = globalThis.structuredClone ?? ((value) => value);
