/** A file of the installed package. This module lies two folders deep, as source and once it is bundled. */
export function packageFile(path: string): URL {
  return new URL(`../../${path}`, import.meta.url);
}
