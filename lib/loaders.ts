/**
 * Node takes longer to compile these than to load all the rest, so they wait until Nest makes the
 * providers that need them. An app without entities never loads the second.
 */
export const loaders = {
  engine: () => import(/* webpackMode: "eager" */ './engine.js'),
  repositories: () => import(/* webpackMode: "eager" */ './repository/open-repository.js'),
};
