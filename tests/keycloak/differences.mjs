// Where Postern's answers differ from Keycloak's on purpose. Each name must stand in the manual.

export const MANUAL = 'docs/importing.md';

export const DIFFERENCES = [];
