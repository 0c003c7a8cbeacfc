// One generation of Conway's game of life on a board whose edges wrap around.
// cupel: size width = 16384, height = 16384
// cupel: assume width <= 32768 and height <= 32768
// cupel: in board[height * width] range(0, 2)
// cupel: out next[height * width]
// cupel: block 16, 16
// cupel: grid ceil(width / block_size_x), ceil(height / block_size_y)
__global__ void game_of_life(const unsigned char* board, unsigned char* next, int width, int height) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x >= width || y >= height) return;

    int neighbours = 0;
    for (int dy = -1; dy <= 1; dy++) {
        for (int dx = -1; dx <= 1; dx++) {
            if (dx == 0 && dy == 0) continue;
            int nx = (x + dx + width) % width;
            int ny = (y + dy + height) % height;
            neighbours += board[ny * width + nx];
        }
    }

    // A cell is born with three neighbours, and survives with two or three.
    bool alive = board[y * width + x];
    next[y * width + x] = neighbours == 3 || (alive && neighbours == 2);
}
