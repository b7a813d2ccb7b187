import base from '../../jest.config.js';

export default {
  ...base,
  rootDir: '../..',
  roots: ['<rootDir>/test/network'],
  testPathIgnorePatterns: base.testPathIgnorePatterns.filter(
    (path) => !path.includes('test/network'),
  ),
};
