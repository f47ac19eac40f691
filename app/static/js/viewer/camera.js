// The zoom and pan that all layers share. `scale` is screen pixels per unit of the world.

const MOST_SCALE = 64;

export class Camera {
  pane = { width: 1, height: 1 };
  world = { width: 1, height: 1 };
  centre = { x: 0.5, y: 0.5 };
  zoom = 1;

  get scale() {
    const { pane, world } = this;
    return this.zoom * Math.min(pane.width / world.width, pane.height / world.height);
  }

  /** The part of the world that a pane shows. */
  get sight() {
    const [from, to] = [this.toWorld(0, 0), this.toWorld(this.pane.width, this.pane.height)];
    return { left: from.x, top: from.y, right: to.x, bottom: to.y };
  }

  fit(world = this.world) {
    Object.assign(this, { world, zoom: 1, centre: { x: world.width / 2, y: world.height / 2 } });
  }

  toWorld(x, y) {
    return {
      x: this.centre.x + (x - this.pane.width / 2) / this.scale,
      y: this.centre.y + (y - this.pane.height / 2) / this.scale,
    };
  }

  toPane({ x, y }) {
    return {
      x: (x - this.centre.x) * this.scale + this.pane.width / 2,
      y: (y - this.centre.y) * this.scale + this.pane.height / 2,
    };
  }

  /** Move the picture by screen pixels, but never out of sight. */
  pan(dx, dy) {
    const within = (value, length, shown) => {
      const margin = Math.min(shown / this.scale, length) / 2;
      return Math.max(margin, Math.min(value, length - margin));
    };
    this.centre = {
      x: within(this.centre.x - dx / this.scale, this.world.width, this.pane.width),
      y: within(this.centre.y - dy / this.scale, this.world.height, this.pane.height),
    };
  }

  /** Zoom, keeping the point under (x, y) of the pane where it is. */
  magnify(factor, x = this.pane.width / 2, y = this.pane.height / 2) {
    const anchor = this.toWorld(x, y);
    this.zoom = Math.max(1, this.zoom * Math.min(factor, MOST_SCALE / this.scale));
    const moved = this.toPane(anchor);
    this.pan(x - moved.x, y - moved.y);
  }
}
