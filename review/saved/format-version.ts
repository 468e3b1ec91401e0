/** Of every JSON document that is written. Raise it only with a migration for the older ones. */
export const FORMAT_VERSION = 1;
