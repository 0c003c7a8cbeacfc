openapi: 3.0.3
info: { title: Pets, version: "1" }
servers:
  - url: /{base}
    variables: { base: { default: v1 } }
paths:
  /pets:
    get:
      operationId: listPets
      summary: Lists pets.
      parameters:
        - { name: tags, in: query, schema: { type: array, items: { type: string } } }
        - { name: ids, in: query, explode: false, schema: { type: array, items: { type: integer } } }
        - { name: age, in: query, style: deepObject, schema: { type: object } }
        - { name: X-Key, in: header, required: true, schema: { type: string } }
        - { name: X-Trace, in: header, schema: { type: string } }
      responses:
        "200":
          description: Pets
          content:
            application/json:
              schema: { type: array, items: { $ref: "#/components/schemas/Pet" } }
    post:
      operationId: addPet
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Pet" }
      responses:
        "201":
          description: Added
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Pet" }
  /pets/{id}:
    parameters:
      - $ref: "#/components/parameters/Id"
    delete:
      responses:
        "204": { description: Gone }
components:
  parameters:
    Id: { name: id, in: path, required: true, schema: { type: string } }
  schemas:
    Pet:
      type: object
      required: [id, name, owner]
      properties:
        id: { type: integer, format: int64, readOnly: true }
        name: { type: string }
        weight: { type: number, minimum: 0, exclusiveMinimum: true }
        owner:
          nullable: true
          allOf: [{ $ref: "#/components/schemas/Owner" }]
    Owner:
      type: object
      required: [address]
      properties:
        address: { type: object, required: [town], properties: { town: { type: string } } }
        pets: { type: array, items: { $ref: "#/components/schemas/Pet" } }
