/**
 * The treemap of prefixes. Names are users' text, so they reach the page only as text nodes and attribute values.
 *
 * @typedef {{ name: string, ending: string, weight: number, size: string, facts: string[], isRest?: boolean, children: Tile[] }} Tile
 * @typedef {{ x: number, y: number, width: number, height: number }} Box
 */

const HUES = [262, 185, 305, 15, 150, 65, 228, 340, 115, 40];
const GAP = 3;
/** The room that a tile's label takes, above its children. */
const LABEL_HEIGHT = 30;
const LINE_HEIGHT = 18;
const NARROWEST_LABEL = 56;
const NARROWEST_FACTS = 124;
const PADDING = 5;
/** @type {Record<string, number>} */
const STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, Home: -Infinity, End: Infinity };

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * Divides a box by weight. Tiles fill a strip along its shorter side for as long as that makes them more square.
 * @param {Tile[]} tiles
 * @param {Box} box
 * @returns {Box[]}
 */
function squarify(tiles, box) {
  const total = tiles.reduce((sum, { weight }) => sum + weight, 0);
  const areas = tiles.map(({ weight }) => (weight / total) * box.width * box.height);
  const boxes = [];
  let { x, y, width, height } = box;
  while (areas.length > 0) {
    const side = Math.min(width, height);
    const thickness = (/** @type {number[]} */ strip) => strip.reduce((sum, area) => sum + area) / side;
    const worstRatio = (/** @type {number[]} */ strip) =>
      Math.max(thickness(strip) ** 2 / Math.min(...strip), Math.max(...strip) / thickness(strip) ** 2);
    let count = 1;
    while (count < areas.length && worstRatio(areas.slice(0, count + 1)) <= worstRatio(areas.slice(0, count))) count++;

    const strip = areas.splice(0, count);
    const across = thickness(strip);
    const isColumn = width >= height;
    let along = 0;
    for (const length of strip.map((area) => area / across)) {
      boxes.push(
        isColumn
          ? { x, y: y + along, width: across, height: length }
          : { x: x + along, y, width: length, height: across },
      );
      along += length;
    }
    if (isColumn) [x, width] = [x + across, width - across];
    else [y, height] = [y + across, height - across];
  }
  return boxes;
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
function element(tag, className, ...children) {
  const created = document.createElement(tag);
  created.className = className;
  created.append(...children);
  return created;
}

/**
 * A tile at its place, labelled as far as there is room. One that `isOpen` shows its children under a single line.
 * @param {'button' | 'span'} tag A span lies inside its parent, whose name it need not repeat.
 * @param {Tile} tile
 * @param {Box} box
 */
function drawTile(tag, tile, { x, y, width, height }, isOpen = false) {
  const drawn = element(tag, tile.isRest ? 'tile rest' : 'tile');
  const px = (/** @type {number} */ length) => `${Math.max(length, 1)}px`;
  Object.assign(drawn.style, { left: `${x}px`, top: `${y}px`, width: px(width - GAP), height: px(height - GAP) });
  if (width < NARROWEST_LABEL || height < LABEL_HEIGHT) return drawn;
  const facts = isOpen || width < NARROWEST_FACTS ? [] : tile.facts;
  const lines = [tile.size, ...facts].slice(0, Math.floor((height - LABEL_HEIGHT) / LINE_HEIGHT));
  const name = tag === 'span' ? tile.ending : tile.name;
  const label = element('span', isOpen ? 'label inline' : 'label', element('b', '', name));
  label.append(...lines.map((line) => element('span', '', line)));
  drawn.append(label);
  return drawn;
}

class Treemap {
  /** @param {Tile} root */
  constructor(root) {
    /** From the root to the tile that fills the map. */
    this.path = [root];
    /** @type {HTMLElement[]} */
    this.buttons = [];
    this.explorer = byId('explorer');
    this.trail = byId('trail');
    this.map = byId('treemap');
    this.selection = byId('selection');
    this.explorer.hidden = false;
    this.explorer.addEventListener('keydown', (event) => this.press(event));
    this.map.addEventListener('pointerleave', () => this.describe(this.current));
    new ResizeObserver(() => this.draw(this.current.children[this.focused])).observe(this.map);
  }

  get current() {
    return this.path[this.path.length - 1];
  }

  /** The index of the tile that has the focus, or -1. */
  get focused() {
    return this.buttons.indexOf(/** @type {HTMLElement} */ (document.activeElement));
  }

  /** @param {Tile} [toFocus] */
  draw(toFocus) {
    const { children } = this.current;
    const boxes = squarify(children, {
      x: 0,
      y: 0,
      width: this.map.clientWidth + GAP,
      height: this.map.clientHeight + GAP,
    });
    this.buttons = children.map((tile, index) => this.drawButton(tile, boxes[index]));
    this.map.replaceChildren(...this.buttons);
    this.trail.replaceChildren(...this.path.map((tile, depth) => this.drawCrumb(tile, depth)));
    this.describe(this.current);
    // The map is one stop for the Tab key; arrow keys move inside it.
    if (toFocus) this.focus(children.indexOf(toFocus));
    else this.buttons[0].tabIndex = 0;
  }

  /**
   * @param {Tile} tile
   * @param {Box} box
   */
  drawButton(tile, box) {
    const inner = {
      x: PADDING,
      y: LABEL_HEIGHT,
      width: box.width - 2 * PADDING,
      height: box.height - LABEL_HEIGHT - PADDING,
    };
    const isOpen = tile.children.length > 0 && inner.width > 2 * NARROWEST_LABEL && inner.height > LABEL_HEIGHT;
    const button = drawTile('button', tile, box, isOpen);
    // A prefix keeps the colour of its first segment at every zoom.
    const family = this.path[0].children.indexOf(this.path[1] ?? tile);
    button.style.setProperty('--hue', String(HUES[family % HUES.length]));
    button.tabIndex = -1;
    button.title = button.ariaLabel = `${tile.name}, ${tile.size}, ${tile.facts.join(', ')}`;
    for (const event of ['focus', 'pointerenter']) button.addEventListener(event, () => this.describe(tile));
    if (tile.children.length === 0) return button;

    button.classList.add('branch');
    button.addEventListener('click', () => this.zoom([...this.path, tile], tile.children[0]));
    if (!isOpen) return button;
    button.append(
      ...squarify(tile.children, inner).map((place, index) => drawTile('span', tile.children[index], place)),
    );
    return button;
  }

  /**
   * @param {Tile} tile
   * @param {number} depth
   */
  drawCrumb(tile, depth) {
    if (tile === this.current) return element('b', '', tile.name);
    const crumb = element('button', '', tile.name);
    crumb.addEventListener('click', () => this.zoomOut(depth + 1));
    return crumb;
  }

  /** @param {Tile} tile */
  describe({ name, size, facts }) {
    this.selection.replaceChildren(element('b', '', name), ` ${[size, ...facts].join(' · ')}`);
  }

  /**
   * @param {Tile[]} path
   * @param {Tile} toFocus
   */
  zoom(path, toFocus) {
    this.path = path;
    this.draw(toFocus);
  }

  /** @param {number} length How much of the path is kept. */
  zoomOut(length) {
    if (length > 0) this.zoom(this.path.slice(0, length), this.path[length]);
  }

  /** @param {number} index */
  focus(index) {
    const target = this.buttons[Math.min(Math.max(index, 0), this.buttons.length - 1)];
    for (const button of this.buttons) button.tabIndex = button === target ? 0 : -1;
    target.focus({ preventScroll: true });
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key === 'Escape' || event.key === 'Backspace') this.zoomOut(this.path.length - 1);
    else if (event.key in STEPS && this.focused >= 0) this.focus(this.focused + STEPS[event.key]);
    else return;
    event.preventDefault();
  }
}

const data = document.getElementById('prefixes')?.textContent;
if (data) new Treemap(JSON.parse(data));
