// Drawing on a canvas, in CSS pixels and the theme's colours.

const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

/** A scale whose lightness rises all the way, so that it reads without colour vision. */
export function ramp(share) {
  const at = clamp(share, 0, 0.9999) * (VIRIDIS.length - 1);
  const [from, to] = VIRIDIS.slice(Math.floor(at));
  return `rgb(${from.map((value, i) => Math.round(value + (to[i] - value) * (at % 1)))})`;
}

/** The least of 1, 2, 5, 10… that is no less than the value. */
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((step) => step * power >= value) ?? 10);
}

export function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  const length = clamp(Math.floor(high / step) - first + 1, 0, 100);
  return Array.from({ length }, (_, i) => +((first + i) * step).toFixed(6));
}

export class Plot {
  /** The description is what a screen reader says for the picture. */
  constructor(canvas, description) {
    const { width, height } = canvas.getBoundingClientRect();
    Object.assign(this, { canvas, width, height, style: getComputedStyle(canvas), colours: new Map() });
    this.em = parseFloat(this.style.fontSize);
    canvas.setAttribute("aria-label", description);
    canvas.onpointermove = null;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    this.context = canvas.getContext("2d");
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.context.lineJoin = "round";
  }

  /** A name from the style sheet, or a colour as it is. */
  colour(name) {
    if (name.startsWith("rgb")) return name;
    if (!this.colours.has(name)) this.colours.set(name, this.style.getPropertyValue(`--${name}`));
    return this.colours.get(name);
  }

  /** Margins are in em. Sets x() and y(), which turn values into pixels. */
  frame([top, right, bottom, left], [x0, x1], [y0, y1]) {
    const { em, width, height } = this;
    Object.assign(this, { left: left * em, right: width - right * em, top: top * em, bottom: height - bottom * em });
    this.x = (value) => this.left + ((value - x0) / (x1 - x0)) * (this.right - this.left);
    this.y = (value) => this.bottom - ((value - y0) / (y1 - y0)) * (this.bottom - this.top);
  }

  axes(xs, ys, xLabel = String) {
    for (const value of xs) {
      const x = this.x(value);
      this.line([[x, this.top], [x, this.bottom]], "rule");
      this.text(xLabel(value), x, this.bottom + 0.85 * this.em, { align: "center" });
    }
    for (const value of ys) {
      const y = this.y(value);
      this.line([[this.left, y], [this.right, y]], "rule");
      this.text(String(value), this.left - 0.4 * this.em, y, { align: "right" });
    }
  }

  clipped(draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(this.left, this.top, this.right - this.left, this.bottom - this.top);
    this.context.clip();
    draw();
    this.context.restore();
  }

  paint({ fill, stroke, width = 1, dash = [], alpha = 1 }) {
    const { context } = this;
    context.globalAlpha = alpha;
    if (fill) {
      context.fillStyle = this.colour(fill);
      context.fill();
    }
    if (stroke) {
      context.strokeStyle = this.colour(stroke);
      context.lineWidth = (width * this.em) / 12;
      context.lineCap = dash.length ? "butt" : "round";
      context.setLineDash(dash.map((length) => (length * this.em) / 12));
      context.stroke();
    }
    context.globalAlpha = 1;
  }

  /** A null breaks the line. A point that stands alone is drawn as a dot. */
  line(points, stroke, look = {}) {
    this.context.beginPath();
    points.forEach((point, i) => {
      if (!point) return;
      if (!points[i - 1]) this.context.moveTo(point[0] - 0.01, point[1]);
      this.context.lineTo(...point);
    });
    this.paint({ stroke, ...look });
  }

  polygon(points, look) {
    this.context.beginPath();
    for (const point of points) this.context.lineTo(...point);
    this.context.closePath();
    this.paint(look);
  }

  box(x, y, width, height, look) {
    this.context.beginPath();
    this.context.rect(x, y, width, height);
    this.paint(look);
  }

  square(x, y, radius, look) {
    this.box(x - radius, y - radius, 2 * radius, 2 * radius, look);
  }

  circle(x, y, radius, look) {
    this.context.beginPath();
    this.context.arc(x, y, Math.max(radius, 0), 0, 2 * Math.PI);
    this.paint(look);
  }

  cross(x, y, radius, stroke, width = 1) {
    const [left, right, top, bottom] = [x - radius, x + radius, y - radius, y + radius];
    this.line([[left, top], [right, bottom], null, [left, bottom], [right, top]], stroke, { width });
  }

  /** Returns the width of the text. */
  text(text, x, y, { colour = "muted", align = "left", bold = false, halo = false } = {}) {
    const { context } = this;
    context.font = `${bold ? 700 : 400} ${this.em}px ${this.style.fontFamily}`;
    context.textAlign = align;
    context.textBaseline = "middle";
    if (halo) {
      context.strokeStyle = this.colour("panel");
      context.lineWidth = this.em / 4;
      context.setLineDash([]);
      context.strokeText(text, x, y);
    }
    context.fillStyle = this.colour(colour);
    context.fillText(text, x, y);
    return context.measureText(text).width;
  }

  /** Entries are [label, a function that draws its sign at x, y]. */
  legend(entries, x, y) {
    for (const [label, drawSign] of entries) {
      drawSign(x + 0.5 * this.em, y);
      x += 2.1 * this.em + this.text(label, x + 1.3 * this.em, y);
    }
  }

  notice(text) {
    this.text(text, this.width / 2, this.height / 2, { align: "center", halo: true });
  }

  /** The tooltip describes the item nearest to the pointer. */
  explain(items, distance, describe) {
    this.canvas.onpointermove = ({ offsetX: x, offsetY: y }) => {
      const nearest = items.reduce((a, b) => (distance(b, x, y) < distance(a, x, y) ? b : a), items[0]);
      this.canvas.title = nearest ? describe(nearest) : "";
    };
  }
}
