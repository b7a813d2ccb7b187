import { type Anomaly, isOk, type Operation } from './history.js';

/** Each message between the first and the last that were heard must have been heard once. */
export function checkMessages(publishes: Operation[], heard: string[]): Anomaly[] {
  const times = ({ value }: Operation): number => heard.filter((one) => one === value).length;
  return publishes
    .slice(Math.max(0, publishes.findIndex(times)), publishes.findLastIndex(times) + 1)
    .flatMap((operation) => {
      const count = times(operation);
      const detail = `${operation.value} was heard ${count} times`;
      if (count > 1) return { kind: 'message-doubled', detail, operation };
      if (count === 0 && isOk(operation)) return { kind: 'message-lost', detail, operation };
      if (count === 1 && operation.outcome === 'UNAVAILABLE') {
        return { kind: 'ran-after-unavailable', detail, operation };
      }
      return [];
    });
}
