import { ApiProperty } from '@nestjs/swagger';
import { Field, Id, RedisEntity } from 'nestjs-redis-sentinel';

export const CUSTOMER_FIELDS = ['customerID', 'firstName', 'lastName'] as const;

@RedisEntity({ prefix: 'customer' })
export class Customer {
  @ApiProperty({ example: '42' }) @Id() customerID!: string;
  @ApiProperty({ example: 'First' }) @Field() firstName!: string;
  @ApiProperty({ example: 'Last' }) @Field() lastName!: string;
}

/** The required fields that are absent, empty or not text. */
export function missingFields(
  record: Partial<Record<keyof Customer, unknown>>,
): (keyof Customer)[] {
  return CUSTOMER_FIELDS.filter((field) => typeof record[field] !== 'string' || !record[field]);
}
