import type { Command } from 'ioredis';
import { RedisSentinelError } from '../../errors.js';
import type { CommandInfo } from './command-table.js';

export interface PipelineStep {
  command: Command;
  info: CommandInfo;
}

export interface Transaction {
  multi: Command;
  steps: PipelineStep[];
  exec: Command;
}

/**
 * Groups each `MULTI` … `EXEC` of a pipeline into one unit. A stray `MULTI`, `EXEC` or `DISCARD`
 * stays a step, for `admit` to refuse. One refusal refuses all: the rest may depend on it.
 */
export function planPipeline(
  steps: PipelineStep[],
  admit: (step: PipelineStep) => RedisSentinelError | undefined,
): (PipelineStep | Transaction)[] | RedisSentinelError {
  const units: (PipelineStep | Transaction)[] = [];
  let openAt = -1;
  for (const step of steps) {
    if (step.info.name === 'exec' && openAt >= 0) {
      const inner = units.splice(openAt + 1) as PipelineStep[];
      const multi = (units[openAt] as PipelineStep).command;
      units[openAt] = { multi, steps: inner, exec: step.command };
      openAt = -1;
    } else {
      if (step.info.name === 'multi' && openAt < 0) openAt = units.length;
      units.push(step);
    }
  }
  for (const unit of units) {
    for (const step of 'steps' in unit ? unit.steps : [unit]) {
      const refusal = admit(step);
      if (refusal) return refusal;
    }
  }
  return units;
}
