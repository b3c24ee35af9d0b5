/** Made by tools/networks.py. In the order of libdering's `WeightsFile`, each written out whole for bundlers. */
export const WEIGHTS = [
  new URL("../network-1.bin", import.meta.url),
  new URL("../network-2-colour.bin", import.meta.url),
  new URL("../network-2-grey.bin", import.meta.url),
  new URL("../network-3-colour.bin", import.meta.url),
  new URL("../network-3-grey.bin", import.meta.url),
];
