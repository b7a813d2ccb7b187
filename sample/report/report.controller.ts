import {
  ConflictException,
  Controller,
  Get,
  HttpCode,
  NotFoundException,
  Post,
  UseGuards,
} from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { ThrottlerGuard } from '@nestjs/throttler';
import { ApiError, ApiRedisErrors } from '../docs/api-error.decorator.js';
import { Report } from './report.js';
import { ReportService } from './report.service.js';

@Controller('report')
@UseGuards(ThrottlerGuard)
@ApiError(429, 'More than five requests in ten seconds, to all processes together.')
@ApiRedisErrors()
export class ReportController {
  constructor(private readonly reports: ReportService) {}

  @Get()
  @ApiOperation({ summary: 'The latest result of the locked job' })
  @ApiOkResponse({ type: Report })
  @ApiError(404, 'The job has not run yet.')
  async latest(): Promise<Report> {
    const report = await this.reports.latest();
    if (!report) throw new NotFoundException('There is no report yet. POST /report makes one.');
    return report;
  }

  @Post()
  @HttpCode(200)
  @ApiOperation({ summary: 'Run the locked job now' })
  @ApiOkResponse({ type: Report })
  @ApiError(409, 'The lock is held.')
  async make(): Promise<Report> {
    const report = await this.reports.make();
    if (!report) throw new ConflictException('A report was begun in the last five seconds.');
    return report;
  }
}
