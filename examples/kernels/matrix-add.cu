// C = A + B for row-major matrices.
// cupel: size rows = 8192, cols = 8192
// cupel: assume rows <= 32768 and cols <= 32768
// cupel: in A[rows * cols], B[rows * cols]
// cupel: out C[rows * cols]
// cupel: block 16, 16
// cupel: grid ceil(cols / block_size_x), ceil(rows / block_size_y)
__global__ void matrix_add(const float* A, const float* B, float* C, int rows, int cols) {
    int col = blockIdx.x * blockDim.x + threadIdx.x;
    int row = blockIdx.y * blockDim.y + threadIdx.y;
    if (row < rows && col < cols) {
        int i = row * cols + col;
        C[i] = A[i] + B[i];
    }
}
