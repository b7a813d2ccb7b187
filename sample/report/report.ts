import { ApiProperty } from '@nestjs/swagger';

export class Report {
  @ApiProperty() customers!: number;
  @ApiProperty({ format: 'date-time' }) madeAt!: string;
  @ApiProperty({ description: 'The process that ran the job' }) pid!: number;
}
