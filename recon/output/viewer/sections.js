// A volume's two other orthogonal planes, through the chosen voxel.

const planeAxis = facts.axes.findIndex((axis) => axis.name === "plane");

// The planes run upwards. `along` is 1 for the cut along a row, and 0 for the cut down a column.
class Section {
  constructor(panel, along) {
    Object.assign(this, { panel, along, depth: facts.axes[planeAxis].size, length: [rows, cols][along] });
    const holder = append(panel.figure.querySelector(".sections"), "div", "", "view");
    this.canvas = append(holder, "canvas", "");
    this.canvas.setAttribute("role", "img");
    this.canvas.ariaLabel = `${panel.source.name}, cut ${along ? "along the row" : "down the column"}`;
    this.cut = Object.assign(document.createElement("canvas"), { width: this.length, height: this.depth });
    this.canvas.onpointerdown = this.canvas.onpointermove = (event) => event.buttons && this.pick(event);
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  placement() {
    const { clientWidth, clientHeight } = this.canvas;
    const shape = facts.planeAspect / facts.block / (this.along ? 1 : facts.aspect);
    const width = Math.min(clientWidth / this.length, clientHeight / (this.depth * shape));
    const height = width * shape;
    return { width, height, top: (clientHeight - this.depth * height) / 2, left: (clientWidth - this.length * width) / 2 };
  }

  pick(event) {
    const { width, height, top, left } = this.placement();
    const plane = clamp(this.depth - 1 - Math.floor((event.offsetY - top) / height), 0, this.depth - 1);
    const place = clamp(Math.floor((event.offsetX - left) / width), 0, this.length - 1);
    change({
      at: state.at.map((i, k) => (k === planeAxis ? plane : i)),
      pixel: state.pixel.map((i, k) => (k === this.along ? place : i)),
      held: true,
    });
  }

  draw() {
    const { canvas, along, depth, length } = this;
    const { read, low, high, colours } = scaleOf(this.panel.source);
    const [first, step] = along ? [state.pixel[0] * cols, 1] : [state.pixel[1], cols];
    const starts = Array.from({ length: depth }, (_, line) => {
      return first + planeStart(state.at.map((i, k) => (k === planeAxis ? depth - 1 - line : i)));
    });
    paint(this.cut, (pixel) => {
      const value = read?.(starts[Math.floor(pixel / length)] + (pixel % length) * step);
      return read ? colours[levelOf(value, low, high)] : GREY[0];
    });
    const { width, height, top, left } = this.placement();
    const context = fitted(canvas, width);
    context.drawImage(this.cut, left, top, length * width, depth * height);
    mark(context, left + state.pixel[along] * width, top + (depth - 1 - state.at[planeAxis]) * height, width, height);
  }
}
