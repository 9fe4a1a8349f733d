// The strip as a PNG file.

import { colour, element, font } from "./dom.js";

const CAPTION_PX = 36;

/** Saves canvases, one over the other, with a line of text under them. */
export function savePicture(layers, caption, name) {
  const [{ width, height }, px] = [layers[0], devicePixelRatio];
  const canvas = element("canvas", "", { width, height: height + CAPTION_PX * px });
  const context = canvas.getContext("2d");
  context.fillStyle = colour("panel");
  context.fillRect(0, 0, canvas.width, canvas.height);
  for (const layer of layers) context.drawImage(layer, 0, 0);
  context.fillStyle = colour("text");
  context.font = font(14 * px);
  context.fillText(caption, 10 * px, height + 23 * px, width - 20 * px);
  canvas.toBlob((blob) => {
    const href = URL.createObjectURL(blob);
    element("a", "", { href, download: `${name.replace(/[^\p{L}\p{N}]+/gu, "-")}.png` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
}
