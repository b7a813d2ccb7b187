// `npm run setup`: installs the tools too, which `npm install` leaves out.
import { ensureDependencies } from './dependencies.js';

ensureDependencies();
