//! An array as a graph, in which it is quick to count how often A3 is broken.
//!
//! There is a vertex for each column, each row and each integer. A cell joins its three vertices in
//! a triangle. The array meets A3 exactly if no two cells share an edge, and there is no other
//! triangle: such a triangle is a corner that should be a star.

/// What an edge costs for each further cell that has it. Two equal integers in a row or a column
/// break A3 from both sides.
const SHARED_EDGE_COST: i32 = 2;

/// A cell that holds an integer, as its three vertices.
#[derive(Clone, Copy)]
pub struct Triangle {
    pub column: usize,
    pub row: usize,
    pub integer: usize,
}

impl Triangle {
    fn edges(self) -> [(usize, usize); 3] {
        [(self.column, self.row), (self.column, self.integer), (self.row, self.integer)]
    }
}

/// The methods are inlined so that they use the caller's instruction for counting bits.
pub struct Graph {
    vertices: usize,
    /// The length of one vertex's set of neighbours.
    words: usize,
    /// For each vertex, a bit for each neighbour.
    neighbours: Vec<u64>,
    /// For each pair of vertices, how many cells have that edge.
    uses: Vec<u16>,
    /// The triangles that are no cells, plus the cost of the shared edges. A PDA has 0.
    pub faults: i32,
}

impl Graph {
    pub fn new(vertices: usize) -> Self {
        let words = vertices.div_ceil(64);
        let neighbours = vec![0; vertices * words];
        Self { vertices, words, neighbours, uses: vec![0; vertices * vertices], faults: 0 }
    }

    #[inline(always)]
    pub fn has_edge(&self, from: usize, to: usize) -> bool {
        self.uses[from * self.vertices + to] > 0
    }

    #[inline(always)]
    fn common_neighbours(&self, from: usize, to: usize) -> i32 {
        let of = |vertex: usize| &self.neighbours[vertex * self.words..][..self.words];
        let mut count = 0;
        for (left, right) in of(from).iter().zip(of(to)) {
            count += (left & right).count_ones();
        }
        count as i32
    }

    /// How many faults one more use of this edge would add.
    #[inline(always)]
    pub fn edge_cost(&self, from: usize, to: usize) -> i32 {
        if self.has_edge(from, to) { SHARED_EDGE_COST } else { self.common_neighbours(from, to) }
    }

    /// About how many faults `cell` would add. It is 0 exactly if the cell would add none.
    #[inline(always)]
    pub fn cell_cost(&self, cell: Triangle) -> i32 {
        cell.edges().into_iter().map(|(from, to)| self.edge_cost(from, to)).sum()
    }

    /// Whether `cell`, which is in the graph, has a part in some fault.
    #[inline(always)]
    pub fn is_faulty(&self, cell: Triangle) -> bool {
        for (from, to) in cell.edges() {
            if self.uses[from * self.vertices + to] > 1 || self.common_neighbours(from, to) > 1 {
                return true;
            }
        }
        false
    }

    #[inline(always)]
    pub fn add(&mut self, cell: Triangle) {
        for (from, to) in cell.edges() {
            self.faults += self.edge_cost(from, to);
            if !self.has_edge(from, to) {
                self.toggle_neighbours(from, to);
            }
            self.uses[from * self.vertices + to] += 1;
        }
        // The cell's own triangle is no fault.
        self.faults -= 1;
    }

    #[inline(always)]
    pub fn remove(&mut self, cell: Triangle) {
        for (from, to) in cell.edges() {
            self.uses[from * self.vertices + to] -= 1;
            if !self.has_edge(from, to) {
                self.toggle_neighbours(from, to);
            }
            self.faults -= self.edge_cost(from, to);
        }
        self.faults += 1;
    }

    #[inline(always)]
    fn toggle_neighbours(&mut self, from: usize, to: usize) {
        self.neighbours[from * self.words + to / 64] ^= 1 << (to % 64);
        self.neighbours[to * self.words + from / 64] ^= 1 << (from % 64);
    }
}
