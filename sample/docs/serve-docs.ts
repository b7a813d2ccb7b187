import type { INestApplication } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';

/** Swagger UI at /docs, and the OpenAPI document at /docs-json. */
export function serveDocs(app: INestApplication): void {
  const title = 'nestjs-redis-sentinel sample';
  const base = new DocumentBuilder()
    .setTitle(title)
    .setDescription('Customers, users and roles in Redis. The [dashboard](/dashboard) is live.')
    .build();
  SwaggerModule.setup('docs', app, () => SwaggerModule.createDocument(app, base), {
    customSiteTitle: title,
    // By default, Swagger UI may hand the document's address to an online validator.
    swaggerOptions: { validatorUrl: null },
  });
}
