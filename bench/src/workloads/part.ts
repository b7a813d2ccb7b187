// One part of the suite `workloads`. Each has a process, since it changes how ioredis is loaded.
import { createRequire, register } from 'node:module';

const [part, ...names] = process.argv.slice(2);

if (part === 'ioredis5') register('./ioredis-5-hooks.js', import.meta.url);
if (part === 'traced') {
  const { trace } = await import('@opentelemetry/api');
  const { BasicTracerProvider } = await import('@opentelemetry/sdk-trace-base');
  const { IORedisInstrumentation } = await import('@opentelemetry/instrumentation-ioredis');
  // Spans are recorded and dropped: exporting them costs every client the same.
  trace.setGlobalTracerProvider(new BasicTracerProvider());
  new IORedisInstrumentation({ requireParentSpan: false }).enable();
  // It patches what is required, and not what is imported.
  createRequire(import.meta.url)('ioredis');
}

const { PARTS } = await import('./parts.js');
await PARTS[part!]!(names);
