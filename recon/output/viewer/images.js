// The page's data, and how its values become colours.

const facts = JSON.parse(document.getElementById("facts").textContent);
const rows = Math.ceil(facts.rows / facts.block);
const cols = Math.ceil(facts.cols / facts.block);
const pixels = rows * cols;

function decode(id, Type) {
  const holder = document.getElementById(id);
  if (!holder) return null;
  const text = atob(holder.textContent);
  holder.remove();
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Type(bytes.buffer);
}

// An image or a difference gives its value and its phase by position in the flattened stack.
const images = facts.images.map((image, number) => {
  const values = decode(`values-${number}`, Float32Array);
  const phases = decode(`phases-${number}`, Int16Array);
  const phase = phases && ((i) => phases[i] * facts.phaseStep);
  return { ...image, length: values.length, value: (i) => values[i], phase };
});

const differences = images.slice(1).map((other) => {
  const first = images[0];
  const wrap = (angle) => angle - 2 * Math.PI * Math.round(angle / (2 * Math.PI));
  return {
    name: `${other.name} − ${first.name}`,
    isDifference: true,
    length: first.length,
    value: (i) => other.value(i) - first.value(i),
    phase: other.phase && first.phase && ((i) => wrap(other.phase(i) - first.phase(i))),
  };
});

// Where the plane at one position along each axis starts.
function planeStart(at) {
  return pixels * facts.axes.reduce((plane, axis, k) => plane * axis.size + at[k], 0);
}

function extent(sources, start = 0, stop = sources[0].length) {
  let [low, high] = [Infinity, -Infinity];
  for (const source of sources) {
    for (let i = start; i < stop; i++) {
      const value = source.value(i);
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return [low, high];
}

// 256 colours, evenly spread through the given ones.
function palette(...stops) {
  return Array.from({ length: 256 }, (_, level) => {
    const along = (level / 255) * (stops.length - 1);
    const k = Math.min(Math.floor(along), stops.length - 2);
    return stops[k].map((part, c) => part + (along - k) * (stops[k + 1][c] - part));
  });
}

const GREY = palette([0, 0, 0], [255, 255, 255]);
const SIGNED = palette([90, 190, 255], [0, 0, 0], [255, 150, 60]);
const CYCLIC = palette([230, 220, 230], [80, 110, 190], [45, 20, 55], [180, 85, 70], [230, 220, 230]);

// Fill a canvas of the image's size. `colourOf(pixel)` returns red, green and blue.
function paint(canvas, colourOf) {
  const picture = new ImageData(canvas.width, canvas.height);
  const bytes = picture.data;
  for (let pixel = 0; pixel < canvas.width * canvas.height; pixel++) {
    const colour = colourOf(pixel);
    for (let c = 0; c < 3; c++) bytes[4 * pixel + c] = colour[c];
    bytes[4 * pixel + 3] = 255;
  }
  canvas.getContext("2d").putImageData(picture, 0, 0);
}

function format(value, digits = 5) {
  const size = Math.abs(value);
  return size && (size < 1e-3 || size >= 1e6) ? value.toExponential(digits - 1) : `${+value.toPrecision(digits)}`;
}
