// Values along an axis: one pixel's, with a line for each image, or a residual's.

const LINE_COLOURS = ["#7cc4ff", "#ffb36b", "#8fe08f", "#f09ae0"];

// Each line is { colour, values }, and may have `marked` points. An upright shows any position `current`.
function drawCurve(canvas, axis, lines, current) {
  const context = canvas.getContext("2d");
  const [left, right, top, bottom] = [120, canvas.width - 12, 16, canvas.height - 44];
  const positions = axis.positions ?? Array.from({ length: axis.size }, (_, i) => i + 1);
  const span = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  const [first, last] = span(positions);
  const [low, high] = span(lines.flatMap((line) => line.values));
  const x = (i) => left + ((positions[i] - first) / (last - first || 1)) * (right - left);
  const y = (value) => bottom - (high > low ? (value - low) / (high - low) : 0.5) * (bottom - top);

  function stroke(colour, points) {
    context.strokeStyle = colour;
    context.beginPath();
    for (const point of points) context.lineTo(...point);
    context.stroke();
  }

  function label(text, align, across, down) {
    context.textAlign = align;
    context.fillText(text, across, down);
  }

  context.clearRect(0, 0, canvas.width, canvas.height);
  Object.assign(context, { font: "22px system-ui", fillStyle: "#c8ccd2", textBaseline: "middle", lineWidth: 2 });
  stroke("#666c75", [[left, top], [left, bottom], [right, bottom]]);
  if (current !== undefined) stroke("#666c75", [[x(current), top], [x(current), bottom]]);
  label(format(high, 3), "right", left - 8, y(high));
  if (high > low) label(format(low, 3), "right", left - 8, y(low));
  label(format(first, 4), "left", left, bottom + 24);
  label(format(last, 4), "right", right, bottom + 24);
  label(axis.unit ? `${axis.name} (${axis.unit})` : axis.name, "center", (left + right) / 2, bottom + 24);
  context.lineWidth = positions.length > canvas.width / 3 ? 1 : 3;
  for (const line of lines) stroke(line.colour, line.values.map((value, i) => [x(i), y(value)]));
  context.fillStyle = "#ff5c5c";
  for (const { values, marked } of lines) {
    marked?.forEach((isMarked, i) => isMarked && context.fillRect(x(i) - 3, y(values[i]) - 3, 6, 6));
  }
}
