$schema: https://json-schema.org/draft/2020-12/schema
title: A lincov campaign
description: The types, limits and defaults of its keys. docs/campaign.md explains each one.
type: object
additionalProperties: false
required: [output, binning]
properties:
  output: {type: string, minLength: 1}
  seed: {type: integer, minimum: 0, default: 1}
  method: {enum: [lc, infinite, sample, split_study]}
  line_of_sight: {enum: [x, y, z, midpoint, bisector, firstpoint]}

  # A region's own keys are checked once they are merged with the campaign's.
  regions:
    description: Parts of the sky that are counted apart. A list of names, or each name's own keys.
    type: [array, object]
    minItems: 1
    uniqueItems: true
    items: {type: string}
    additionalProperties: {type: [object, "null"]}
  redshift_bins:
    description: A range of redshift for each name.
    type: object
    additionalProperties:
      {type: array, minItems: 2, maxItems: 2, items: {type: number, minimum: 0, maximum: 30}}

  data:
    description: The observed catalogue.
    type: object
    properties:
      source: {enum: [files, lognormal, poisson, pycorr, lsstypes, xi_tables, pk_tables], default: files}
      randoms: {type: object}  # what differs from `randoms`, and is checked as that is
      tracer2: {type: object}
      pairs: {type: object}
    allOf:
      - if: {required: [source], properties: {source: {const: poisson}}}
        then:
          additionalProperties: false
          properties:
            <<: &poisson
              source: {}
              density: &density {type: number, exclusiveMinimum: 0, maximum: 1000}
            randoms: {}
            tracer2: {}
            pairs: {}
      - if: {required: [source], properties: {source: {const: lognormal}}}
        then:
          additionalProperties: false
          properties:
            <<: &lognormal
              <<: *poisson
              bias: {type: number, exclusiveMinimum: 0, maximum: 20, default: 1}
              redshift: {type: number, minimum: 0, maximum: 20, default: 0}
              redshift_space: {type: boolean, default: true}
              power_spectrum: &path {type: string, minLength: 1}
              cell: {type: number, exclusiveMinimum: 0, default: 8}
              smoothing: {type: number, minimum: 0}
              box: &lengths
                type: [number, array]
                exclusiveMinimum: 0
                minItems: 3
                maxItems: 3
                items: &positive {type: number, exclusiveMinimum: 0}
            randoms: {}
            tracer2: {}
            pairs: {}
      - if: {required: [source], properties: {source: {const: files}}}
        then:
          additionalProperties: false
          required: [path]
          properties:
            <<: &files
              source: {}
              path: *path
              columns: &columns
                type: [object, array]
                items: {type: string}
                additionalProperties: false
                properties:
                  x: &column {type: [string, integer], minimum: 0}
                  y: *column
                  z: *column
                  vx: *column
                  vy: *column
                  vz: *column
                  ra: *column
                  dec: *column
                  redshift: *column
                  cz: *column
                  distance: *column
                  mass: *column
                  weight: *column
              weight: &weight {type: string, minLength: 1, maxLength: 2000}
              cuts: &cuts
                type: object
                additionalProperties:
                  {type: array, minItems: 2, maxItems: 2, items: {type: [number, "null"]}}
              length_unit: &unit {enum: [Mpc/h, kpc/h, Gpc/h, Mpc, kpc, Gpc]}
              angle_unit: &angle {enum: [deg, rad, hour, arcmin, arcsec]}
              drop_bad_rows: {type: boolean}
              hdu: &hdu {type: [string, integer], minimum: 0, minLength: 1}
              centred: {type: boolean}
              box: *lengths
              redshift_space:
                type: object
                additionalProperties: false
                required: [redshift]
                properties:
                  redshift: {type: number, minimum: 0, maximum: 20}
            randoms: {}
            tracer2: {}
            pairs: {}
      - if: {required: [source], properties: {source: {const: pycorr}}}
        then: &measured_data
          additionalProperties: false
          required: [path]
          properties: {source: {}, path: *path, tracer2: {}}
      - if: {required: [source], properties: {source: {const: lsstypes}}}
        then: &data_of_spectra
          <<: *measured_data
          properties:
            source: {}
            path: *path
            tracer2: {}
            shot_noise: &shot_noise {enum: [subtracted, included]}
            norm: *positive
      - if: {required: [source], properties: {source: {const: pk_tables}}}
        then: *data_of_spectra
      - if: {required: [source], properties: {source: {const: xi_tables}}}
        then: *measured_data

  mocks:
    description: The simulated catalogues. They take the keys of `data`, and some that choose among them.
    type: object
    required: [source]
    properties:
      source: {enum: [poisson, lognormal, files, pycorr, lsstypes, xi_tables, pk_tables]}
    allOf:
      - if: {required: [source], properties: {source: {const: poisson}}}
        then:
          additionalProperties: false
          required: [count]
          properties:
            <<: *poisson
            count: &count {type: integer, minimum: 2, maximum: 1000000}
            exclude: &exclude {type: array, items: {type: [integer, string], minimum: 0, minLength: 1}}
      - if: {required: [source], properties: {source: {const: lognormal}}}
        then:
          additionalProperties: false
          required: [count]
          properties: {<<: *lognormal, count: *count, exclude: *exclude}
      - if: {required: [source], properties: {source: {const: files}}}
        then:
          additionalProperties: false
          required: [path]
          properties:
            <<: *files
            count: *count
            first_id: &first {type: integer, minimum: 0, maximum: 1000000000}
            make: {type: string, minLength: 1}
            keep: {type: boolean}
            exclude: *exclude
      - if: {required: [source], properties: {source: {const: pycorr}}}
        then: &counted_mocks
          additionalProperties: false
          required: [path]
          properties: &counted_keys
            source: {}
            path: *path
            path2: *path
            full_path: *path
            count: *count
            first_id: *first
            exclude: *exclude
      - if: {required: [source], properties: {source: {const: lsstypes}}}
        then:
          <<: *counted_mocks
          properties: {<<: *counted_keys, shot_noise: *shot_noise, norm: *positive}
      - if: {required: [source], properties: {source: {const: xi_tables}}}
        then:
          additionalProperties: false
          required: [path]
          properties: &table_keys
            {source: {}, path: *path, count: *count, first_id: *first, exclude: *exclude}
      - if: {required: [source], properties: {source: {const: pk_tables}}}
        then:
          <<: *counted_mocks
          properties: {<<: *table_keys, shot_noise: *shot_noise, norm: *positive}

  jackknife:
    description: How the survey is divided into patches, for a covariance without mocks.
    type: object
    additionalProperties: false
    properties:
      patches: {type: integer, minimum: 3, maximum: 4096}
      nside: {type: integer, minimum: 1, maximum: 256}
      column: {type: string, minLength: 1}
      boxes:
        type: [integer, array]
        minimum: 2
        maximum: 16
        minItems: 3
        maxItems: 3
        items: {type: integer, minimum: 1, maximum: 64}

  integrals:
    description: The Gaussian covariance, integrated over the survey in batches that are called epochs.
    type: object
    additionalProperties: false
    properties:
      n_eff: {type: number, minimum: 1}
      max_epochs: {type: integer, minimum: 10, maximum: 10000}
      mu_bins: {type: integer, minimum: 1}
      xi: {type: [string, array], minLength: 1, minItems: 1, items: *path}
      fit: {type: [string, number], minimum: 0.1, maximum: 10}
      reference: *path

  tracer2:
    description: A second population of galaxies. It holds only what differs from the first.
    type: object
    additionalProperties: false
    properties:
      path: *path
      path2: *path
      full_path: *path
      cross:
        description: Of imported mocks, the files of the two tracers' cross-correlation.
        type: object
        additionalProperties: false
        required: [path]
        properties: {path: *path, path2: *path, full_path: *path}
      columns: *columns
      weight: *weight
      cuts: *cuts
      hdu: *hdu
      density: *density
      bias: *positive
      bits: &bits
        {type: [string, array, "null"], minLength: 1, minItems: 1, uniqueItems: true, items: *path}
      parent: &parent {type: [string, "null"], minLength: 1}
      randoms:
        type: object
        additionalProperties: false
        properties:
          path: &files_of_randoms
            {type: [string, array], minLength: 1, minItems: 1, items: *path}
          shifted: *files_of_randoms
          columns: *columns
          weight: *weight
          hdu: *hdu
          coordinates_from: &coordinates_from
            description: For random files that hold only TARGETID and TARGETID_DATA, as DESI archives them.
            type: object
            additionalProperties: false
            required: [randoms]
            properties: {randoms: *files_of_randoms, galaxies: *files_of_randoms}

  pairs:
    description: Cuts on pairs, the weights that correct for fibre assignment, and mean separations.
    type: object
    additionalProperties: false
    properties:
      theta_min: {type: number, minimum: 0, maximum: 180}
      rp_min: {type: number, minimum: 0}
      bits: *bits
      realisations: {type: integer, minimum: 1, maximum: 100000}
      offset: {type: integer, minimum: 0, maximum: 100000}
      normalisation: {enum: [total, counter]}
      angular_weights:
        {type: [string, array, "null"], minLength: 1, minItems: 1, maxItems: 2, items: *path}
      parent: *parent
      mean_separations: {type: boolean}

  cosmology:
    description: For distances, velocities and the built-in power spectrum.
    type: object
    additionalProperties: false
    properties:
      omega_m: {type: number, minimum: 0.01, maximum: 1}
      omega_k: {type: number, minimum: -0.3, maximum: 0.9}
      omega_b: {type: number, exclusiveMinimum: 0, maximum: 0.5}
      h: {type: number, minimum: 0.2, maximum: 1.5}
      n_s: {type: number, minimum: 0.5, maximum: 1.5}
      sigma8: {type: number, exclusiveMinimum: 0, maximum: 3}
      w0: {type: number, minimum: -3, maximum: 0}
      wa: {type: number, minimum: -5, maximum: 3}
      t_cmb: {type: number, exclusiveMinimum: 0, maximum: 5}
      neff: {type: number, minimum: 0, maximum: 10}
      m_nu: {type: array, minItems: 1, items: {type: number, minimum: 0, maximum: 5}}
      distances: *path

  geometry:
    description: The volume that the galaxies and the randoms fill.
    type: object
    required: [shape]
    properties:
      shape: {enum: [box, slab, shell, survey]}
    allOf:
      - if: {required: [shape], properties: {shape: {const: box}}}
        then:
          additionalProperties: false
          required: [size]
          properties: {shape: {}, size: *lengths}
      - if: {required: [shape], properties: {shape: {const: slab}}}
        then:
          additionalProperties: false
          required: [size]
          properties:
            shape: {}
            size: *lengths
            observer: &point {type: array, minItems: 3, maxItems: 3, items: {type: number}}
      - if: {required: [shape], properties: {shape: {const: shell}}}
        then:
          additionalProperties: false
          required: [size, radii]
          properties:
            shape: {}
            size: *lengths
            observer: *point
            radii: {type: array, minItems: 2, maxItems: 2, items: {type: number, minimum: 0}}
      - if: {required: [shape], properties: {shape: {const: survey}}}
        then:
          additionalProperties: false
          properties:
            shape: {}
            redshift_range: &two
              {type: array, minItems: 2, maxItems: 2, items: {type: number, minimum: 0, maximum: 30}}
            footprint: *path
            ordering: {enum: [ring, nested]}
            nz: {type: [string, array], minItems: 2, items: *two}
            fkp_power: {type: number, minimum: 0}

  binning:
    description: The bins in which pairs are counted, or a power spectrum is read.
    type: object
    additionalProperties: false
    properties:
      s: &axis
        type: object
        additionalProperties: false
        properties:
          min: {type: number, minimum: 0}
          max: *positive
          width: *positive
          bins: &bins {type: integer, minimum: 1, maximum: 60000}
          scale: {enum: [linear, log]}
          edges: {type: array, minItems: 2, items: {type: number, minimum: 0}}
      mu_bins: *bins
      rp: *axis
      pi: *axis
      theta: *axis
      k: *axis

  three_point:
    description: Adds the three-point function to a campaign of mocks.
    type: object
    additionalProperties: false
    required: [s]
    properties:
      s: *axis
      ell_max: {type: integer, minimum: 0, maximum: 10}
      m: {type: number, exclusiveMinimum: 0, maximum: 10000}
      gap: {type: number, minimum: 0}

  randoms:
    description: The random catalogues. Their sizes, m and ma, are in randoms per galaxy.
    type: object
    default: {}
    additionalProperties: false
    properties:
      m: {type: number, exclusiveMinimum: 0, default: 50, infinite: true}
      ma: {type: number, minimum: 0.01, maximum: 1000, default: 1}
      full_count: {type: integer, minimum: 0, default: 0}
      lc_fraction: {type: number, exclusiveMinimum: 0, maximum: 1}
      table: {enum: [factorised, counted]}
      path: *files_of_randoms
      shifted: *files_of_randoms
      columns: *columns
      weight: *weight
      length_unit: *unit
      angle_unit: *angle
      drop_bad_rows: {type: boolean}
      hdu: *hdu
      coordinates_from: *coordinates_from

  study:
    description: The estimators that the method split_study compares.
    type: object
    additionalProperties: false
    properties:
      sizes: {type: array, uniqueItems: true, items: *positive}
      dilutions:
        {type: array, uniqueItems: true, items: {type: number, exclusiveMinimum: 0, maximum: 0.99}}
      splits: {type: array, uniqueItems: true, minItems: 1, items: {type: integer, minimum: 2}}
      ranges:
        type: array
        minItems: 1
        items: {type: array, minItems: 2, maxItems: 2, items: {type: number, minimum: 0}}

  analysis:
    description: How the stored counts become a data vector and its covariance.
    type: object
    default: {}
    additionalProperties: false
    properties:
      multipoles:
        type: array
        minItems: 1
        uniqueItems: true
        items: {type: integer, minimum: 0, maximum: 10}
      wedges: {type: array, minItems: 2, items: {type: number, minimum: 0, maximum: 1}}
      rebin:
        type: array
        default: [1]
        minItems: 1
        uniqueItems: true
        items: {type: integer, minimum: 1}
      s_min: {type: number, minimum: 0}
      s_max: *positive
      accuracy: {type: number, exclusiveMinimum: 0, maximum: 1, default: 0.02}
      derivatives: *path
      estimate: {enum: [lc, infinite, sample, fitted, calibrated, jackknife]}
      calibrate: {type: boolean}
      joint_bins: {type: boolean}

  cluster:
    description: The MPI processes and SLURM jobs that do the counting.
    type: object
    default: {}
    additionalProperties: false
    properties:
      ranks: &many {type: integer, minimum: 1, maximum: 100000}
      threads: *many
      batch_size: *many
      launcher: {type: string, minLength: 1}
      mpi_library: *path
      oversubscribe: {type: boolean}
      partition: {type: string, pattern: "^[\\w.,-]+$"}
      account: {type: [string, integer], pattern: "^[\\w.@-]+$"}
      constraint: {type: string, pattern: "^[\\w.,&|*()\\[\\]-]+$"}
      nodes: *many
      memory_mb: &memory {type: integer, minimum: 100}
      minutes: *many
      mocks_on_disk: *many
      maker:
        type: object
        additionalProperties: false
        properties: {ranks: *many, threads: *many, memory_mb: *memory, minutes: *many}

$defs:
  join:
    description: A campaign that joins the results of others. docs/joint.md explains its keys.
    type: object
    additionalProperties: false
    required: [output, join]
    properties:
      output: *path
      join:
        type: object
        minProperties: 1
        additionalProperties:
          type: object
          additionalProperties: false
          properties:
            campaign: *path
            path: *path
            count: *count
            first_id: *first
            data: *path
            redshift_bins: {type: array, minItems: 1, uniqueItems: true, items: *path}
            region: *path
            statistic: *path
            rebin: {type: integer, minimum: 1}
            multipoles: {type: array, minItems: 1, items: {type: integer, minimum: 0}}
            s_range: &ranges
              <<: &range {type: array, minItems: 2, maxItems: 2, items: {type: [number, "null"]}}
              type: [array, object]
              additionalProperties: *range
            k_range: *ranges
            tracers:
              type: array
              minItems: 1
              items: {type: array, minItems: 2, maxItems: 2, items: {type: integer}}
            compress: {type: [boolean, array], minItems: 1, uniqueItems: true, items: *path}
            observable: {type: string, pattern: "^[\\w.]+$"}
      analysis:
        type: object
        default: {}
        additionalProperties: false
        properties:
          estimate: {enum: [lc, infinite, sample, fitted, calibrated], default: fitted}
