// Makes one file of an app and all its packages, as for a serverless function.
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import webpack from 'webpack';

const config = {
  mode: 'none',
  target: 'node',
  entry: './dist/bundled-main.js',
  output: { path: resolve('bundle'), filename: 'main.cjs' },
  plugins: [
    new webpack.optimize.LimitChunkCountPlugin({ maxChunks: 1 }),
    // What any Nest app needs for Nest's own optional packages, and nothing for ours.
    new webpack.IgnorePlugin({
      resourceRegExp: /^(@nestjs\/(microservices|websockets)|class-(validator|transformer))/,
      contextRegExp: /@nestjs/,
    }),
  ],
};

// Newer versions of webpack know `module-sync`, and so take the ESM build.
for (const conditionNames of [['module-sync', '...'], ['...']]) {
  const resolve = { byDependency: { commonjs: { conditionNames } } };
  const stats = await promisify(webpack)({ ...config, resolve });
  if (stats.hasErrors()) throw new Error(stats.toString('errors-only'));
}
