// The panels and their controls. Text from files is only ever set as text, never as HTML.

const MOST_ZOOM = 64;
const DRAG_PIXELS = 4; // a shorter move is a click
const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const copyOf = (id) => byId(id).content.firstElementChild.cloneNode(true);

const channelAxis = facts.axes.findIndex((axis) => axis.name === "channel");
const hasColour = facts.axes[channelAxis]?.size === 3;
const wholeRange = extent(images);
const state = {
  at: facts.axes.map((axis) => (axis.name === "time" ? 0 : Math.floor(axis.size / 2))),
  mode: hasColour && !facts.axes[channelAxis].positions ? "colour" : "value",
  pixel: [Math.floor(rows / 2), Math.floor(cols / 2)],
  held: false,
  playing: null,
};

function append(parent, tag, text, className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

// The planes on show: one, or the three of a colour image.
function shownPlanes() {
  if (state.mode !== "colour") return [planeStart(state.at)];
  return [0, 1, 2].map((channel) => planeStart(state.at.map((i, k) => (k === channelAxis ? channel : i))));
}

// How an image or a difference is drawn in the present mode. `read` is null for a real image's phase.
function scaleOf(source) {
  if (state.mode === "phase") return { read: source.phase, low: -Math.PI, high: Math.PI, colours: CYCLIC };
  if (source.isDifference) return { read: source.value, low: -source.reach, high: source.reach, colours: SIGNED };
  const half = state.window / 2;
  return { read: source.value, low: state.level - half, high: state.level + half, colours: GREY };
}

const levelOf = (value, low, high) => clamp(Math.round((255 * (value - low)) / (high - low)), 0, 255);

// Clear a canvas for an image whose pixels are `width` wide, and return its context.
function fitted(canvas, width) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  // Enlarged pixels stay square, and reduced ones are averaged so that none is skipped.
  context.imageSmoothingEnabled = width * devicePixelRatio < 1;
  return context;
}

// Frame the chosen pixel.
function mark(context, left, top, width, height) {
  context.strokeStyle = state.held ? "#ffe14d" : "#4dd2ff";
  context.strokeRect(left - 2, top - 2, width + 4, height + 4);
}

class Panel {
  constructor(source, colour) {
    this.source = source;
    this.figure = byId("panels").appendChild(copyOf("panel"));
    this.canvas = this.figure.querySelector(".view canvas");
    this.canvas.ariaLabel = source.name;
    this.plane = Object.assign(document.createElement("canvas"), { width: cols, height: rows });
    const name = this.figure.querySelector("b");
    name.textContent = name.title = source.name;
    name.style.color = colour ?? "";
    // Every panel keeps the line, so that the images stay level.
    const scores = this.figure.querySelector(".scores");
    scores.textContent = source.scores ?? "";
    scores.hidden = !images.some((image) => image.scores);
    this.sections = planeAxis < 0 ? [] : [1, 0].map((along) => new Section(this, along));
    this.listen();
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  // The size of an image pixel on the screen, and where the image's corner lies.
  placement() {
    const { clientWidth, clientHeight } = this.canvas;
    const width = state.zoom * Math.min(clientWidth / cols, clientHeight / (rows * facts.aspect));
    const height = width * facts.aspect;
    const [top, left] = [clientHeight / 2 - state.centre[0] * height, clientWidth / 2 - state.centre[1] * width];
    return { width, height, top, left };
  }

  under(event) {
    const { width, height, top, left } = this.placement();
    return [(event.offsetY - top) / height, (event.offsetX - left) / width];
  }

  // Move the images so that `point` lies under the pointer.
  anchor(point, event) {
    const now = this.under(event);
    state.centre = state.centre.map((centre, k) => clamp(centre + point[k] - now[k], 0, [rows, cols][k]));
  }

  pick(event) {
    const [row, col] = this.under(event).map(Math.floor);
    if (row >= 0 && row < rows && col >= 0 && col < cols) state.pixel = [row, col];
  }

  listen() {
    let grab = null;
    this.canvas.onpointerdown = (event) => {
      grab = { point: this.under(event), x: event.x, y: event.y, dragged: false };
      this.canvas.setPointerCapture(event.pointerId);
    };
    this.canvas.onpointermove = (event) => {
      if (grab) grab.dragged ||= Math.hypot(event.x - grab.x, event.y - grab.y) > DRAG_PIXELS;
      if (grab?.dragged) this.anchor(grab.point, event);
      else if (!state.held) this.pick(event);
      redraw();
    };
    this.canvas.onpointerup = (event) => {
      if (grab && !grab.dragged) {
        const before = `${state.pixel}`;
        this.pick(event);
        state.held = !state.held || before !== `${state.pixel}`;
      }
      grab = null;
      redraw();
    };
    this.canvas.onpointercancel = () => (grab = null);
    const zoom = (event) => {
      event.preventDefault();
      const point = this.under(event);
      state.zoom = clamp(state.zoom * 1.25 ** -Math.sign(event.deltaY), 1, MOST_ZOOM);
      this.anchor(point, event);
      redraw();
    };
    this.canvas.addEventListener("wheel", zoom, { passive: false });
  }

  recolour() {
    const { read, low, high, colours } = scaleOf(this.source);
    const starts = shownPlanes();
    const level = (i) => levelOf(read(i), low, high);
    const inColour = starts.length === 3;
    if (!read) paint(this.plane, () => GREY[0]);
    else if (inColour) paint(this.plane, (pixel) => starts.map((start) => level(start + pixel)));
    else paint(this.plane, (pixel) => colours[level(starts[0] + pixel)]);
    const [least, bar, most] = this.figure.querySelector(".scale").children;
    const unit = state.mode === "phase" ? " rad" : "";
    [least.textContent, most.textContent] = [low, high].map((end) => format(end, 3) + unit);
    paint(bar, (step) => (inColour ? GREY : colours)[step]);
  }

  draw() {
    const { canvas, source } = this;
    const { width, height, top, left } = this.placement();
    const [row, col] = state.pixel;
    const context = fitted(canvas, width);
    context.drawImage(this.plane, left, top, cols * width, rows * height);
    mark(context, left + col * width, top + row * height, width, height);
    for (const section of this.sections) section.draw();

    const here = shownPlanes().map((start) => start + row * cols + col);
    const phase = source.phase ? `, phase ${source.phase(here[0]).toFixed(3)} rad` : "";
    this.figure.querySelector("output").textContent = scaleOf(source).read
      ? here.map((i) => format(source.value(i))).join(", ") + phase
      : "real values have no phase";
  }
}

const panels = [...images, ...differences].map(
  (source, number) => new Panel(source, images.length > 1 && !source.isDifference ? LINE_COLOURS[number] : null),
);

const sliders = facts.axes.map((axis, k) => {
  const row = byId("axes").appendChild(copyOf("axis"));
  const [name, output, button, input] = ["span", "output", "button", "input"].map((tag) => row.querySelector(tag));
  name.textContent = input.ariaLabel = axis.name;
  input.max = axis.size - 1;
  input.oninput = () => change({ at: state.at.map((i, other) => (other === k ? +input.value : i)) });
  button.onclick = () => play(state.playing?.axis === k ? null : k);
  return { output, button, input };
});

// Run through an axis, in real time where the frames' times allow. Null stops.
function play(k) {
  clearInterval(state.playing?.timer);
  if (k === null) return change({ playing: null });
  const { name, size } = facts.axes[k];
  const step = name === "time" ? facts.secondsAFrame : null;
  const advance = () => change({ at: state.at.map((i, other) => (other === k ? (i + 1) % size : i)) });
  change({ playing: { axis: k, timer: setInterval(advance, step >= 0.02 && step <= 1 ? 1000 * step : 100) } });
}

function redraw() {
  for (const panel of panels) panel.draw();
  byId("zoom").value = Math.log2(state.zoom);
  byId("zoom-text").textContent = `${format(state.zoom, 2)}×`;

  // A reduced pixel stands for a block of the original's.
  const [row, col] = state.pixel.map((i, k) => {
    const last = Math.min((i + 1) * facts.block, [facts.rows, facts.cols][k]) - 1;
    return last > i * facts.block ? `${i * facts.block}–${last}` : last;
  });
  byId("pixel").textContent = `Row ${row}, column ${col}${state.held ? " (held)" : ""}`;
  if (!facts.axes.length) return;
  const k = byId("curve-axis").selectedIndex;
  const places = Array.from({ length: facts.axes[k].size }, (_, i) => {
    return planeStart(state.at.map((at, other) => (other === k ? i : at))) + state.pixel[0] * cols + state.pixel[1];
  });
  const lines = images.flatMap((image, number) => {
    const { read } = scaleOf(image);
    return read ? [{ colour: LINE_COLOURS[number], values: places.map(read) }] : [];
  });
  drawCurve(byId("curve"), facts.axes[k], lines, state.at[k]);
}

function change(changes) {
  Object.assign(state, changes);
  sliders.forEach(({ output, button, input }, k) => {
    const { size, positions, unit } = facts.axes[k];
    const position = positions ? `${format(positions[state.at[k]])} ${unit}, ` : "";
    output.textContent = `${position}${state.at[k] + 1} of ${size}`;
    button.textContent = state.playing?.axis === k ? "Pause" : "Play";
    input.value = state.at[k];
    input.disabled = button.disabled = state.mode === "colour" && k === channelAxis;
  });
  for (const name of ["level", "window"]) {
    const [slider, number] = [byId(name), byId(`${name}-number`)];
    slider.value = state[name];
    if (number !== document.activeElement) number.value = format(state[name]);
    slider.disabled = number.disabled = state.mode === "phase";
  }
  for (const panel of panels) panel.recolour();
  redraw();
}

// Spread the greys, and the colours of each difference, over the values from `start` up to `stop`.
function fit(start, stop) {
  const [low, high] = start === undefined ? wholeRange : extent(images, start, stop);
  for (const each of differences) each.reach = Math.max(...extent([each], start, stop).map(Math.abs)) || 1;
  change({ level: (low + high) / 2, window: high - low || 1 });
}

function reset() {
  Object.assign(state, { zoom: 1, centre: [rows / 2, cols / 2] });
  fit();
}

function setUpControls() {
  const isComplex = images.some((image) => image.phase);
  const modes = { value: isComplex ? "Magnitude" : hasColour ? "One channel" : "Value" };
  if (isComplex) modes.phase = "Phase";
  if (hasColour) modes.colour = "Colour";
  for (const [mode, name] of Object.entries(modes)) byId("mode").add(new Option(name, mode));
  byId("mode").value = state.mode;
  byId("mode").onchange = (event) => change({ mode: event.target.value });

  const [low, high] = wholeRange;
  Object.assign(byId("level"), { min: low, max: high });
  Object.assign(byId("window"), { min: (high - low) / 1000, max: 2 * (high - low) });
  for (const name of ["level", "window"]) {
    byId(name).oninput = byId(`${name}-number`).oninput = ({ target }) => {
      const value = target.valueAsNumber;
      if (Number.isFinite(value) && (name === "level" || value > 0)) change({ [name]: value });
    };
  }
  byId("zoom").oninput = ({ target }) => {
    // Close in on a held pixel, since that is what the user is looking at.
    change({ zoom: 2 ** target.value, centre: state.held ? state.pixel.map((i) => i + 0.5) : state.centre });
  };
  byId("fit").onclick = () => fit(shownPlanes()[0], shownPlanes().at(-1) + pixels);
  byId("reset").onclick = reset;

  for (const axis of facts.axes) byId("curve-axis").add(new Option(axis.name));
  byId("curve-axis").onchange = redraw;
  byId("curve-box").hidden = !facts.axes.length;
}

function drawResiduals({ name, unit, places, values, marked }) {
  const title = `${name}, over the usual size${marked.includes(true) ? ", with the warning's places in red" : ""}`;
  append(byId("notes"), "p", title, "quiet");
  const canvas = Object.assign(document.createElement("canvas"), { width: 600, height: 260, className: "plot" });
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", title);
  byId("notes").append(canvas);
  drawCurve(canvas, { name: unit, positions: places }, [{ colour: LINE_COLOURS[0], values, marked }]);
}

function writeFacts() {
  document.title = images.map((image) => image.name).join(", ");
  for (const { name, summary, notes, warnings, residuals } of images) {
    for (const warning of warnings) append(byId("alerts"), "p", `Warning for ${name}: ${warning}`, "warning");
    if (summary || notes.length) append(byId("notes"), "h2", name);
    if (summary) append(byId("notes"), "p", summary);
    for (const note of notes) append(byId("notes"), "p", `Note: ${note}`);
    if (residuals) drawResiduals(residuals);
  }
  if (facts.reduced) append(byId("alerts"), "p", facts.reduced);
}

// Up to three panels share a row. More fill two rows of twelfths, so that no place stays empty.
const inFirstRow = panels.length > 3 ? Math.ceil(panels.length / 2) : panels.length;
panels.forEach(({ figure }, number) => {
  figure.style.gridColumn = `span ${12 / (number < inFirstRow ? inFirstRow : panels.length - inFirstRow)}`;
});
writeFacts();
setUpControls();
reset();
