/** How the command line sets each option that an error or a fix may name. */
const SETTERS: Record<string, string> = {
  sentinels: 'REDIS_SENTINELS',
  url: 'REDIS_URL',
  masterName: 'REDIS_MASTER_NAME',
  username: 'REDIS_USERNAME',
  password: 'REDIS_PASSWORD',
  sentinelUsername: 'REDIS_SENTINEL_USERNAME',
  sentinelPassword: 'REDIS_SENTINEL_PASSWORD',
  db: 'REDIS_DB',
  keyPrefix: 'REDIS_KEY_PREFIX',
  tls: 'REDIS_TLS',
  'tls.servername': '--tls-servername',
  'tls.cert': '--tls-cert-file',
  'tls.key': '--tls-key-file',
  sentinelTls: '--sentinel-tls',
  natMap: '--nat-map',
  commandTimeout: '--command-timeout',
  waitForReplicas: '--wait-for-replicas',
};

/** An option's name that is a plain word too counts only after one of these. */
const MENTION =
  /(?<=\b(?:check|set|use|off|point|option|or|and) )(?:tls\.\w+|[a-z]+)\b(?![A-Z.-]\w)|(?<!')\b[a-z]+[A-Z][A-Za-z]+\b(?![/[])/g;

/** The client's advice names options. This adds the variables and flags that stand for them. */
export function withVariableNames(text: string): string {
  const setters = [...text.matchAll(MENTION)]
    .flatMap(([name]) => (Object.hasOwn(SETTERS, name) ? SETTERS[name]! : []))
    .filter((setter) => !text.includes(setter));
  return setters.length > 0 ? `${text} [${[...new Set(setters)].join(', ')}]` : text;
}
